import { atItsLine } from '../../audit/describe.js'
import type { Failure } from '../../guest/link/failure.js'
import type { Table } from '../../inspect/tables.js'
import { locateVariable } from '../../kbuild/locate.js'
import { does } from '../../program/sequence.js'
import type { Finding } from './symptom.js'

const CAUSE = 'the module could be unloaded while its file was open; set `.owner = THIS_MODULE`'

/**
 * The kernel refuses an rmmod while a file of the module's is open, and cutting down then drops that step.
 * So where one is still needed, the file's table has no owner. The fault itself has no frame: the code is gone.
 */
export async function blameOwner(
  { symptom, sequences, confirmed }: Finding,
  tables: Table[],
): Promise<Failure> {
  const { failure } = symptom
  const { steps, target } = sequences.at(-1)!
  // The files of /proc and sysfs are guarded in another way.
  const owned = /^\/(dev|sys\/kernel\/debug)\//.test(target.path)
  const before = steps.slice(0, Math.max(0, steps.findIndex(does('rmmod'))))
  const open = before.filter(does('open')).length > before.filter(does('close')).length
  if (symptom.kind !== 'fault' || !confirmed || !owned || !(open || before.some(does('mmap')))) return failure

  const candidates = tables.filter(({ members }) => 'owner' in members)
  const touched = candidates.filter(({ variable }) =>
    failure.frames?.some((each) => each.function === variable.name),
  )
  const ownerless = candidates.filter(({ members }) => !members.owner)
  const suspects = [touched, ownerless, candidates].find((list) => list.length > 0) ?? []
  const frames = suspects.map(async ({ module, variable: { name, section, value } }) => {
    const found = await locateVariable(module, new Map([[section!.name, 0n]]), BigInt(value))
    const place = found && 'file' in found && { file: found.file, line: found.line, text: found.text }
    return { module: module.name, function: name, stack: 'The table that needs an owner', ...place }
  })
  const others = (failure.frames ?? []).filter(
    (frame) => !suspects.some(({ variable }) => variable.name === frame.function),
  )
  return atItsLine({
    ...failure,
    message: `${failure.message}; ${CAUSE}`,
    frames: [...(await Promise.all(frames)), ...others],
  })
}
