import fc from 'fast-check'
import t from 'tap'
import { match } from '../../harness/log/match.js'
import { parseTranscript } from '../../harness/transcript/transcript.js'
import { updateTranscript } from '../../harness/transcript/update.js'
import { Generaliser } from '../../harness/transcript/varying.js'

const lines = (texts) => texts.map((text) => ({ text }))

function record(runs) {
  const blank = parseTranscript('% true\n', 'a.klog')
  const generaliser = new Generaliser('6.1.0-9-amd64')
  const observed = { output: [], log: generaliser.merge(runs.map(lines)), status: 0 }
  return generaliser.fill(updateTranscript(blank, new Map([[blank.scenarios[0].steps[0], observed]])))
}

t.test('only what varies becomes a pattern', async (t) => {
  const cases = [
    [['8 slots {{x}}'], ['8 slots {{x}}'], String.raw`8 slots {{\{\{}}x}}`],
    [['pid 81 of 4'], ['pid 102 of 4'], String.raw`pid {{\d+}} of 4`],
    [['drift -3'], ['drift 5'], String.raw`drift {{-?\d+}}`],
    [['eth0 is up'], ['eth12 is up'], String.raw`eth{{\d+}} is up`],
    [['at 1.250'], ['at 1.3'], String.raw`at {{\d+}}.{{\d+}}`],
    [['mac 12:ab'], ['mac 34:0f'], 'mac {{[0-9a-f]+}}:{{[0-9a-f]+}}'],
    [['state: on, fine'], ['state: nearly off, fine'], 'state: {{.*}}, fine'],
    [['took 0 ms on 6.1.0-9-amd64'], ['took 0 ms on 6.1.0-9-amd64'], String.raw`took {{\d+}} ms on {{\S+}}`],
    [['up', 'retry', 'done 1'], ['up', 'done 2'], 'up\n...\ndone {{\\d+}}'],
  ]
  for (const [first, second, expected] of cases) t.equal(record([first, second]), `% true\n${expected}\n`)
})

t.test('the transcript passes against each run that it was made from', async (t) => {
  const words = [
    '0',
    '-7',
    '1.5',
    'ab',
    'C3',
    '0x1f',
    '0X2',
    'x1',
    ' ',
    '  ',
    ' ms',
    '{',
    '}',
    '...',
    '%',
    '<3> ',
    'é',
  ]
  const line = fc.array(fc.constantFrom(...words), { maxLength: 5 }).map((parts) => parts.join(''))
  const runs = fc.array(fc.array(line, { maxLength: 2 }), { minLength: 1, maxLength: 3 })
  const passes = (all) => {
    const { log } = parseTranscript(record(all), 'a.klog').scenarios[0].steps[0]
    return all.every((run) => match(log, lines(run)) === 'match')
  }
  t.doesNotThrow(() => fc.assert(fc.property(runs, passes), { seed: 6, numRuns: 1600 }))
})
