import fs from 'node:fs'
import path from 'node:path'
import { errorCode, UsageError } from '../host/errors.js'
import { packageFile } from '../host/paths.js'
import { underscored } from '../kernel/module-index.js'
import { ownName } from './run-flags.js'

// MODULE_NAME_LEN, less the NUL.
const LONGEST_NAME = 55

/** `kmodrig new NAME`. */
export function newModule(name: string): void {
  const inKernel = underscored(name)
  checkName(name, inKernel)
  makeEmptyDirectory(name)
  const files = { [`${name}.c`]: 'module.c', Kbuild: 'Kbuild', [`${name}.klog`]: 'module.klog' }
  for (const [file, source] of Object.entries(files)) {
    const text = template(source).replaceAll('@NAME@', name).replaceAll('@MODNAME@', inKernel)
    fs.writeFileSync(path.join(name, file), text, { flag: 'wx' })
    console.log(`wrote ${path.join(name, file)}`)
  }
  console.log(`\nRun it:\n  ${ownName()} test ${name}`)
}

function checkName(name: string, inKernel: string): void {
  const refuse = (reason: string): never => {
    throw new UsageError(`${JSON.stringify(name)} cannot name a module: ${reason}`)
  }
  if (!/^[A-Za-z][\w-]*$/.test(name)) refuse('start with a letter, and use only letters, digits, _ and -')
  if (name.length > LONGEST_NAME) refuse(`the kernel takes ${LONGEST_NAME} characters at most`)
  if (template('taken-names').replace(/^#.*/, '').split(/\s+/).includes(inKernel))
    refuse(`the kernel or its build has a use for that name; try my_${inKernel}`)
}

function makeEmptyDirectory(name: string): void {
  try {
    fs.mkdirSync(name)
  } catch (error) {
    if (errorCode(error) !== 'EEXIST') throw error
    if (fs.lstatSync(name).isDirectory() && fs.readdirSync(name).length === 0) return
    throw new UsageError(
      `${name} exists already. Choose another name, or record a transcript for a module there with --from ${name}`,
    )
  }
}

function template(name: string): string {
  return fs.readFileSync(packageFile('harness/cli/templates', name), 'utf8')
}
