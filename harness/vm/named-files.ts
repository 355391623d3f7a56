import fs from 'node:fs'
import path from 'node:path'

// Only these are paths: in `-device edu`, the word must stay even where a directory `edu` lies beside the test.
const PATH_OPTION =
  /^--?(hd[a-d]|fd[ab]|cdrom|mtdblock|sd|pflash|bios|dtb|initrd|kernel|option-rom|readconfig|mem-path|L)$/
const PATH_KEY =
  /(^|\.)(file|filename|romfile|path|mem-path|script|downscript|data|dir|dtb|tftp|smb|splash|config|initrd|firmware)$/
// What can stand before a path, as in `file=fat:rw:dir`.
const PROTOCOL = /^(?:fat:(?:(?:floppy|rw|ro|12|16|32):)*|file:)?/

/** Makes each relative path in QEMU's arguments absolute where `dir` has such a file. The rest stay as they are. */
export function resolveQemuFiles(args: string[], dir: string): string[] {
  return mapPaths(args, (file) => (fs.existsSync(path.resolve(dir, file)) ? path.resolve(dir, file) : file))
}

/** The files and directories that QEMU's arguments name, as absolute paths. */
export function qemuFiles(args: string[]): string[] {
  const files: string[] = []
  mapPaths(args, (file) => (files.push(path.resolve(file)), file))
  return files
}

function mapPaths(args: string[], map: (file: string) => string): string[] {
  const mapValue = (value: string): string => {
    const protocol = PROTOCOL.exec(value)![0]
    return value === protocol ? value : protocol + map(value.slice(protocol.length))
  }
  return args.map((word, index) => {
    const option = args[index - 1] ?? ''
    if (word.startsWith('-')) return word
    if (PATH_OPTION.test(option)) return mapValue(word)
    // There, `file` is the name of another node.
    const isPath = (key: string): boolean =>
      PATH_KEY.test(key) && !(option.endsWith('-blockdev') && /(^|\.)file$/.test(key))
    if (word.startsWith('{')) {
      return word.replace(
        /"([\w-]+)"(\s*:\s*)"([^"\\]*)"/g,
        (pair, key: string, colon: string, value: string) =>
          isPath(key) ? `"${key}"${colon}${JSON.stringify(mapValue(value))}` : pair,
      )
    }
    // A comma within a value is written twice.
    return word.replace(/(?<=^|,)([\w.-]+)=((?:[^,]|,,)*)/g, (pair, key: string, value: string) =>
      isPath(key) ? `${key}=${mapValue(value.replaceAll(',,', ',')).replaceAll(',', ',,')}` : pair,
    )
  })
}
