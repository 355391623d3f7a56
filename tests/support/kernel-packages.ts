// The names, dependencies and paths of distributions' kernel packages, with a few bytes in each file.
import { execFileSync } from 'node:child_process'
import fs from 'node:fs'
import os from 'node:os'
import path from 'node:path'
import { hostArch } from './apt-repository.js'

/** The least that depmod takes for a module. */
export function tinyModule(...info) {
  const dir = fs.mkdtempSync(path.join(os.tmpdir(), 'kmodrig-test-'))
  const strings = ['license=GPL', ...info].map((text) => `.asciz "${text}"\n`).join('')
  execFileSync('as', ['-o', `${dir}/m.ko`], { input: `.section .modinfo,"a"\n${strings}module_start:\n` })
  const data = fs.readFileSync(`${dir}/m.ko`)
  fs.rmSync(dir, { recursive: true })
  return data
}

export function moduleFiles(dir, name = 'tiny') {
  return {
    [`${dir}/kernel/${name}.ko`]: tinyModule(`alias=fs-${name}`),
    [`${dir}/modules.order`]: `kernel/${name}.ko\n`,
    [`${dir}/modules.builtin`]: 'kernel/fs/built-in.ko\n',
  }
}

export function configText(version) {
  return `#\n# Linux/x86 ${version} Kernel Configuration\n#\nCONFIG_MODULES=y\n`
}

export function debianKernel(
  abi,
  { version = '6.1.5', arch = hostArch, lib = 'lib', isDefault = true } = {},
) {
  const release = `${abi}-${arch}`
  const headers = `usr/src/linux-headers-${release}`
  const kbuild = `linux-kbuild-${abi}`
  return [
    ...(isDefault ? [{ name: `linux-image-${arch}`, arch, depends: `linux-image-${release} (= 1)` }] : []),
    {
      name: `linux-image-${release}`,
      arch,
      depends: 'kmod, initramfs-tools | linux-initramfs-tool',
      files: { [`boot/vmlinuz-${release}`]: release, ...moduleFiles(`${lib}/modules/${release}`) },
    },
    {
      name: `linux-headers-${release}`,
      arch,
      depends: `linux-headers-${abi}-common (= 1), ${kbuild} (>= 1), gcc-12`,
      files: {
        [`${headers}/.config`]: configText(version),
        [`${headers}/Module.symvers`]: '',
        [`${headers}/Makefile`]: `include /usr/src/linux-headers-${abi}-common/Makefile\n`,
        [`${headers}/scripts`]: { link: `../../lib/${kbuild}/scripts` },
      },
    },
    {
      name: `linux-headers-${abi}-common`,
      arch: 'all',
      files: { [`usr/src/linux-headers-${abi}-common/Makefile`]: 'all:\n\t@cat scripts/runs-on\n' },
    },
    { name: kbuild, arch, files: { [`usr/lib/${kbuild}/scripts/runs-on`]: arch } },
  ]
}

/** `source` is `linux` for the general-availability kernel, and such as `linux-hwe-6.11` for the others. */
export function ubuntuKernel(abi, upstream, source = 'linux') {
  const release = `${abi}-generic`
  const headers = `usr/src/linux-headers-${release}`
  const shared = `${source}-headers-${abi}`
  const modules = `lib/modules/${release}`
  const signature = `CONFIG_VERSION_SIGNATURE="Ubuntu ${abi}.1-generic ${upstream}"\n`
  return [
    {
      name: source.replace('linux', 'linux-image-generic'),
      depends: `linux-image-${release}, linux-modules-extra-${release}, linux-firmware`,
    },
    {
      name: `linux-image-${release}`,
      depends: `kmod, linux-base (>= 4.5), linux-modules-${release}`,
      files: { [`boot/vmlinuz-${release}`]: release },
    },
    { name: `linux-modules-${release}`, files: moduleFiles(modules) },
    {
      name: `linux-modules-extra-${release}`,
      depends: `linux-modules-${release}, wireless-regdb`,
      files: { [`${modules}/kernel/extra.ko`]: tinyModule() },
    },
    {
      name: `linux-headers-${release}`,
      depends: `${shared}, libc6 (>= 2.38)`,
      files: {
        [`${headers}/.config`]: configText(abi.replace(/-.*/, '')) + signature,
        [`${headers}/Module.symvers`]: '',
        [`${headers}/Makefile`]: { link: `../${shared}/Makefile` },
        [`${modules}/build`]: { link: `/${headers}` },
      },
    },
    { name: shared, arch: 'all', files: { [`usr/src/${shared}/Makefile`]: `all:\n\t@echo ${shared}\n` } },
  ]
}
