import t from 'tap'
import { diffLines } from '../../harness/log/diff.js'
import { parseTranscript } from '../../harness/transcript/transcript.js'
import { updateTranscript } from '../../harness/transcript/update.js'

const lines = (...texts) => texts.map((text) => ({ text }))
const stepOf = (transcript) => transcript.scenarios[0].steps[0]

t.test('an update writes durations, addresses and the release as patterns', async (t) => {
  const transcript = parseTranscript('% go\nkept after 3 ms\n', 't.klog')
  const log = lines('kept after 3 ms', 'took 12 ms at 0xffff888004e59d28', 'irq 12 on 6.1.0-9-amd64')
  t.equal(
    updateTranscript(
      transcript,
      new Map([[stepOf(transcript), { output: [], log, status: 0, release: '6.1.0-9-amd64' }]]),
    ),
    '% go\nkept after 3 ms\ntook {{\\d+}} ms at {{0x[0-9a-f]+}}\nirq 12 on {{\\S+}}\n',
  )
})

t.test('a diff shows what ... has swallowed', async (t) => {
  const { log } = stepOf(parseTranscript('% go\nfirst\n...\nthe link is up\n', 't.klog'))
  const rows = async (...middle) =>
    (await diffLines(log, lines('first', ...middle, 'the link is off'), 'log')).diff.split('\n').slice(3)
  t.same(await rows('one', 'two'), [
    ' first',
    ' ...',
    '\\ one',
    '\\ two',
    '-the link is up',
    '+the link is off',
  ])
  t.match(await rows(...Array.from({ length: 30 }, (_, n) => `n${n}`)), {
    7: '\\ n5',
    8: '\\ (18 more lines)',
    9: '\\ n24',
  })
})
