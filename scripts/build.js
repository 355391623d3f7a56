// Bundles harness/ into dist/. A few chunks load faster than a file per module, and lazy imports stay lazy.
import { buildSync } from 'esbuild'
import fs from 'node:fs'
import path from 'node:path'

const root = path.join(import.meta.dirname, '..')
const dist = path.join(root, 'dist')

const { outputFiles } = buildSync({
  absWorkingDir: root,
  entryPoints: {
    index: 'harness/index.ts',
    cli: 'harness/cli/main.ts',
    register: 'harness/runner/register.ts',
    hooks: 'harness/runner/hooks.ts',
  },
  outdir: dist,
  bundle: true,
  splitting: true,
  packages: 'external',
  platform: 'node',
  format: 'esm',
  target: 'node20',
  keepNames: true,
  write: false,
})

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
