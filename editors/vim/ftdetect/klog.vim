autocmd BufNewFile,BufRead *.klog setfiletype klog
