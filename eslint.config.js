import js from '@eslint/js'
import ts from 'typescript-eslint'

// A folder of harness/ may import only from the folders before it.
const layers = [
  'host',
  'kernel',
  'kbuild',
  'inspect',
  'hooks',
  'image',
  'devices',
  'vm',
  'log',
  'program',
  'guest',
  'coverage',
  'settings',
  'transcript',
  'scenario',
  'audit',
  'check',
  'kselftest',
  'report',
  'runner',
  'cli',
]

const forbid = (folder, group, message) => ({
  files: [`harness/${folder}/**`],
  rules: { 'no-restricted-imports': ['error', { patterns: [{ group, message }] }] },
})

export default ts.config(
  { ignores: ['dist', '.tap', '**/kmodrig-results'] },
  js.configs.recommended,
  ts.configs.recommended,
  { rules: { eqeqeq: 'error', 'no-undef': 'off', 'no-control-regex': 'off' } },
  {
    files: ['harness/**/*.ts'],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      '@typescript-eslint/no-floating-promises': 'error',
    },
  },
  layers.slice(0, -1).map((folder, index) =>
    forbid(
      folder,
      layers.slice(index + 1).map((later) => `**/../${later}/**`),
      `Imports run one way: ${layers.join(' < ')}.`,
    ),
  ),
  forbid(
    'guest/link',
    [
      '../*.js',
      '../helpers/*',
      ...layers.slice(layers.indexOf('guest') + 1).map((later) => `../../${later}/*`),
    ],
    'The link to the agent knows nothing of what is built on it.',
  ),
  forbid(
    'executor',
    ['../*/**', '!../host/*', '!../program/*', '!../guest/link', '!../guest/link/*'],
    'The executor lies between the link and the verbs of a guest.',
  ),
  forbid(
    'program',
    ['../*/**', '!../host/errors.js', '!../host/group-by.js', '!../host/process.js', 'node:*'],
    'program/ does no I/O.',
  ),
  forbid('log', ['../*/*', '!../host/errors.js', 'node:fs*', 'node:child_process'], 'log/ does no I/O.'),
)
