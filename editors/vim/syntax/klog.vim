" Vim syntax for kmodrig's transcripts.
if exists('b:current_syntax')
  finish
endif

syntax match klogPattern /{{.\{-}}}\+/
syntax match klogLevel /\%(^\|^| \)\@2<=<[0-7]>/
syntax match klogAny /\%(^\|^[>|] \)\@2<=\.\.\.\s*$/
syntax match klogMarker /^[%>|?]/ contained
syntax match klogOutput /^[>|]\%( .*\)\=$/ contains=klogMarker,klogPattern,klogLevel,klogAny
syntax match klogCommand /^% .*/ contains=klogMarker
syntax match klogStatus /^? \d\+\s*$/ contains=klogMarker
syntax match klogSetting /^@\l\+\ze\%(\s\|$\)/
syntax match klogTitle /^===\%( .*\)\=$/
syntax match klogComment /^#.*/ contains=@Spell

highlight default link klogPattern Special
highlight default link klogLevel Number
highlight default link klogAny Special
highlight default link klogMarker Statement
highlight default link klogOutput String
highlight default link klogCommand Function
highlight default link klogStatus Number
highlight default link klogSetting PreProc
highlight default link klogTitle Title
highlight default link klogComment Comment

let b:current_syntax = 'klog'
