import { groupBy } from '../../host/group-by.js'
import { oddSets, validSets } from './netlink-attributes.js'
import { after, named, scripted } from './script.js'
import { registeredBy, type Surface, type Script } from './surface.js'

// The kernel keeps the types below this one for itself.
const FIRST_TYPE = 16
const NLMSG_DONE = 3

/** Generic families, and protocols of the module's own. */
export const netlink: Surface = scripted({
  serves: /^(genl_register_family|__netlink_kernel_create)$/,
  find: (added) => [
    ...groupBy(registeredBy(added, /^genl_register_family$/), ([family]) => family).map((commands) =>
      named(`netlink ${commands[0][0]}`, familyScript(commands)),
    ),
    ...registeredBy(added, /^__netlink_kernel_create$/).map(([protocol]) =>
      named(`netlink ${protocol}`, protocolScript(`netlink ${protocol}`)),
    ),
  ],
})

function familyScript(rows: string[][]): Script {
  const open = `netlink ${rows[0]![0]}`
  const commands = rows.flatMap(([, number, does, dumps, ...fields]) => [
    ...(does === '1' ? [{ head: `message ${number}`, fields }] : []),
    ...(dumps === '1' ? [{ head: `message dump ${number}`, fields }] : []),
  ])
  const steps = (sets: typeof validSets): string[][] =>
    commands.map(({ head, fields }) => sets(fields).map((set) => `${head} ${set}`.trim()))
  const whole = steps(validSets).map(([first]) => first!)
  return {
    programs: after(open, ...steps(validSets).flat()),
    plans: after(open, [...whole, ...whole.toReversed()], ...steps(oddSets)),
    held: { opening: [open, ...whole.slice(0, 1)], racing: whole.slice(0, 16) },
  }
}

// Nothing says what such a protocol expects. The last of these lie about their length.
function protocolScript(open: string): Script {
  const valid = [
    `message ${FIRST_TYPE} "abc\\0"`,
    `message ${NLMSG_DONE} "abc\\0"`,
    `message ${FIRST_TYPE} 1=1 2="a"`,
    `message dump ${FIRST_TYPE}`,
    `write 80 0=80 4=${FIRST_TYPE}:2 6=1:2`,
  ]
  const odd = [
    `message ${FIRST_TYPE}`,
    `message ${FIRST_TYPE} "${'A'.repeat(3000)}"`,
    ...[1, 15, 16, 17, 4097, 70_000].map((size) => `write ${size}`),
    ...[0, 1, 4096, -1].map((length) => `write 32 0=${length} 4=${FIRST_TYPE}:2 6=1:2`),
  ]
  return {
    programs: after(open, ...valid.map((step) => [step, 'receive 4096'])),
    plans: after(open, ...odd),
    held: { opening: [open], racing: valid },
  }
}
