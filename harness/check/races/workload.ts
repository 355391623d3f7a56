// Races each command of a user's scenario with an unload of its module, and with an unplug of its device.
import { kindOf } from '../../devices/kinds/kinds.js'
import { combineDevices, sitesOf } from '../../devices/sites.js'
import { whyNoRaces } from '../../hooks/holdable.js'
import { family, type Sequence } from '../../program/sequence.js'
import { quoted } from '../../program/text.js'
import type { Subtest } from '../../scenario/result.js'
import type { Step } from '../../transcript/transcript.js'
import type { Complaints } from '../complaints.js'
import type { Guests } from '../guests.js'
import { skipped, untested, type SoFar, type Verdict } from '../results.js'
import { mayRestart } from '../search/parameters.js'
import type { Sight } from '../sight.js'
import { exercise } from '../stages/use/exercise.js'
import { failedWith, Findings } from '../stages/use/findings.js'
import { Ground } from '../stages/use/ground.js'
import { Usage } from '../stages/use/usage.js'
import type { Subject } from '../subject.js'
import type { Triage } from '../triage/isolate.js'
import { isolateRaces } from '../triage/races.js'
import { raceOf } from './races.js'

export const ENDINGS = 'survives an unload and an unplug'

interface WorkloadPlace {
  guests: Guests
  sight: Sight
  complaints: Complaints
  soFar: SoFar
  exhaustive?: boolean
}

const EFFORTS = {
  usual: { commands: 6, race: 'race parallel 8', minutes: 5 },
  exhaustive: { commands: 60, race: 'race parallel 100', minutes: 60 },
}
const LOADS = /\b(insmod|modprobe)\b/
const NO_USE = /\b(insmod|modprobe|rmmod|unplug|dmesg|race|hold|release)\b|&\s*$|^sleep /
// What such a command leaves in its shell is lost to the next one, unless that repeats it.
const SETS_THE_SHELL = /^\s*(\w+=\S*$|\w+=["'$]|export |cd |exec \d|\w+ ?\(\))/

export async function raceWorkload(steps: Step[], place: WorkloadPlace): Promise<Verdict> {
  const { guests, sight, complaints, soFar, exhaustive } = place
  if (!sight.guided) return skipped('none of its modules could be instrumented')
  const obstacle = whyNoRaces(guests.kernel)
  if (obstacle) return skipped(obstacle)
  const effort = EFFORTS[exhaustive ? 'exhaustive' : 'usual']
  const subject: Subject = { modules: sight.hooks!.modules, parameters: {} }
  const loaded = steps.findIndex(({ command }) => LOADS.test(command))
  const uses = steps.filter(
    ({ command, status }, index) =>
      loaded >= 0 && index > loaded && !status && !NO_USE.test(command) && !SETS_THE_SHELL.test(command),
  )
  if (uses.length === 0) return skipped('it has no command that uses a loaded module')
  const races = uses
    .slice(0, effort.commands)
    .flatMap((use) => racesOf(use, steps, subject, guests, effort.race))

  const [ground, usage] = [new Ground(guests, sight, []), new Usage()]
  const findings = new Findings(subject, ground, [], soFar)
  const shared = { subject, preloaded: [], unloads: false, complaints, sight, usage }
  const deadline = performance.now() + effort.minutes * 60_000
  const triage: Triage = {
    run: (sequences, options) =>
      guests.lend(ground.settingsFor(sequences, options), (vm) => exercise(vm, sequences, shared, options)),
    known: new Set(),
    found: [],
    mostFindings: guests.mostFindings,
    late: () => performance.now() > deadline,
    onFinding: (finding) => findings.add(finding),
  }
  const untried = await isolateRaces(races, triage, { unloading: false })
  const verdicts = races.map((race): Subtest => {
    const [{ family: title }, footprint] = [raceOf(race), usage.footprints.get(raceOf(race))]
    if (footprint?.met) return { title, outcome: 'pass', message: `${2 + footprint.orders} orders` }
    if (footprint) return untested(title, "one of the two runs none of the module's code")
    return findings.paths.has(race.target.path)
      ? { title, outcome: 'fail' }
      : untested(title, 'its turn never came')
  })
  const spare = uses.length - effort.commands
  const subtests = [
    ...verdicts,
    ...untried.map(([what, why]) => untested(what, why)),
    ...(spare > 0
      ? [untested(`${spare} more commands`, exhaustive ? 'there are too many' : '--exhaustive tries more')]
      : []),
  ]
  const reported = await findings.all()
  if (reported.length > 0) return { ...failedWith(reported), subtests }
  return verdicts.some(({ outcome }) => outcome === 'pass')
    ? { subtests }
    : { ...skipped("none of its commands runs the module's code"), subtests }
}

function racesOf(use: Step, steps: Step[], subject: Subject, { settings }: Guests, race: string): Sequence[] {
  const earlier = steps.slice(0, steps.indexOf(use)).map(({ command }) => command)
  const names = subject.modules.map(({ name }) => name).reverse()
  const [unit] = sitesOf(combineDevices(settings.devices))
    .filter(([device]) => kindOf(device).label && kindOf(device).needs(device))
    .map(([, site]) => site.unit.replace(' ', '/'))
  const shell = (...commands: string[]): string => `sh ${quoted(commands.join('\n'))}`
  const before = shell(...names.map((name) => `rmmod ${name}`), ...earlier)
  const first = [
    shell(...earlier.filter((command) => SETS_THE_SHELL.test(command)), use.command),
    ...(mayRestart(subject) ? [] : ['fire']),
  ]
  const endings = [names.map((name) => `rmmod ${name}`), ...(unit ? [[`device ${unit}`, 'unplug 0']] : [])]
  return endings.map((ending) => {
    const name = `\`${use.command}\` against ${ending.at(-1) === 'unplug 0' ? 'an unplug' : 'rmmod'}`
    // The scenario's own commands load the modules, so a load without them need not succeed.
    return {
      target: { path: name },
      steps: family(name, before, race, ...first, 'against', ...ending),
      parameters: {},
    }
  })
}
