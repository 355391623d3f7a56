// Bundles harness/ into dist/.
import { buildSync } from 'esbuild'
import fs from 'node:fs'
import path from 'node:path'

const root = path.join(import.meta.dirname, '..')
const dist = path.join(root, 'dist')
const common = {
  absWorkingDir: root,
  outdir: dist,
  bundle: true,
  platform: 'node',
  target: 'node20',
  keepNames: true,
  write: false,
}

// For test files and other programs. A few chunks load faster than a file per module, and lazy imports stay lazy.
const library = buildSync({
  ...common,
  entryPoints: {
    index: 'harness/index.ts',
    register: 'harness/runner/register.ts',
    hooks: 'harness/runner/hooks.ts',
  },
  splitting: true,
  packages: 'external',
  format: 'esm',
})

// Every run waits for the command line to load, and Node takes a third as long over one file of CommonJS.
// That cannot `require` p-limit, which is therefore part of it.
const { dependencies } = JSON.parse(fs.readFileSync(path.join(root, 'package.json'), 'utf8'))
const licence = fs.readFileSync(path.join(root, 'node_modules/p-limit/license'), 'utf8')
const program = buildSync({
  ...common,
  entryPoints: { program: 'harness/cli/main.ts' },
  outExtension: { '.js': '.cjs' },
  external: Object.keys(dependencies).filter((name) => name !== 'p-limit'),
  format: 'cjs',
  define: { 'import.meta.url': '__filename' },
  footer: { js: `/* This file includes p-limit and yocto-queue.\n\n${licence}*/` },
})
const launcher = {
  path: path.join(dist, 'cli.js'),
  text: fs.readFileSync(path.join(root, 'harness/cli/launcher.js'), 'utf8'),
}
const outputFiles = [...library.outputFiles, ...program.outputFiles, launcher]

// Unchanged files are left alone, so that a build does not disturb a run in another terminal.
fs.mkdirSync(dist, { recursive: true })
for (const { path: file, text } of outputFiles) {
  if (fs.existsSync(file) && fs.readFileSync(file, 'utf8') === text) continue
  fs.writeFileSync(file, text, { mode: text.startsWith('#!') ? 0o755 : 0o644 })
}
const current = new Set(outputFiles.map((output) => path.basename(output.path)))
for (const name of fs.readdirSync(dist)) {
  if (name.endsWith('.js') && !current.has(name)) fs.rmSync(path.join(dist, name))
}
