// The manual's way to install, and a TypeScript scenario, with Node 26 and npm 12.
import { execa } from 'execa'
import t from 'tap'
import { copyCheckout } from '../support/checkout.js'
import { cleanEnv, project } from '../support/cli.js'

t.setTimeout(0)
t.test('it installs from git, and runs a test with no warning', async (t) => {
  const dir = project(t, {
    'user/package.json': '{}',
    'user/.npmrc': 'allow-git=root\n',
    'user/word.ts': "export const word: string = 'Linux'",
    'user/a.test.ts': `import { scenario } from 'kmodrig'
      import { word } from './word.js'
      scenario('boots', async (t, vm) => t.match(await vm.readFile('/proc/version'), word))`,
  })
  const env = cleanEnv({ PATH: `${dir}/npm/node_modules/.bin:${dir}/node/bin:${process.env.PATH}` })
  const sh = (cwd: string, script: string) => execa('sh', ['-ec', script], { cwd, env, extendEnv: false })
  await copyCheckout(`${dir}/kmodrig`)
  await sh(
    `${dir}/kmodrig`,
    'git init -q; git add .; git -c user.name=t -c user.email=t@localhost commit -qm t',
  )
  await sh(
    dir,
    'micromamba create --yes --prefix "$PWD/node" --override-channels --channel conda-forge nodejs=26',
  )
  await sh(dir, 'npm install --prefix npm npm@12')
  t.match((await sh(dir, 'node -v; npm -v')).stdout, /^v26\..*\n12\./)

  await sh(`${dir}/user`, `npm install --save-dev git+file://${dir}/kmodrig`)
  const { stdout, stderr } = await sh(`${dir}/user`, 'node_modules/.bin/kmodrig test')
  t.match(stdout, /^ok 1 - .*boots/m)
  t.notMatch(stderr, /Warning/)
})
