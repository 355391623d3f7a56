// What each selector selects, and which queries the kernel refuses.
import { scenario } from 'kmodrig'

const requires = ['CONFIG_DYNAMIC_DEBUG']
const settings = { modules: ['../../../modules/dyndbg-sites'], requires }

// The module's sites, in the order in which it passes them.
const unlocked = 'door unlocked' // door.c:14, door_open
const opened = 'door opened' // door.c:15, door_open
const on = 'lamp on at 80%' // lamp.c:8, lamp_on
const off = 'lamp\t"off"' // lamp.c:14, lamp_off
const closed = 'door closed' // door.c:20, door_close
const all = [unlocked, opened, on, off, closed]

// Those that could match elsewhere in the kernel also name the module.
// From Linux 6.13 on, `directory` is empty.
const selectors = (directory) => [
  ['module dyndbg_sites', all],
  ['module dyndbg-sites', []],
  ['func door_open', [unlocked, opened]],
  ['func door', []],

  ['file lamp.c', [on, off]],
  [`file "${directory}lamp.c"`, [on, off]],
  ['file dyndbg-sites/lamp.c', []],
  ['file door.c:15', [opened]],
  ['file door.c:15-20', [opened, closed]],
  ['file door.c:door_close', [closed]],

  ['module dyndbg_sites line 14', [unlocked, off]],
  ['module dyndbg_sites line 14-15', [unlocked, opened, off]],
  ['module dyndbg_sites line -14', [unlocked, on, off]],
  ['module dyndbg_sites line 15-', [opened, closed]],

  ['module dyndbg_sites format lock', [unlocked]],
  ['module dyndbg_sites format ^lamp', [on, off]],
  ['module dyndbg_sites format ^lock', []],
  ['format "door opened"', [opened]],
  ["format 'door closed'", [closed]],
  ['format lamp\\040on', [on]],
  ['format lamp\\t', [off]],
  // It is the format that is searched, not the message, and there are no wildcards in it.
  ['format "on at %d%%"', [on]],
  ['format "on at 80"', []],
  ['format door*', []],

  ['func lamp_*', [on, off]],
  ['func lamp_o?', [on]],
  ['module dyndbg_s?t*', all],
  ['file */dyndbg-sites/d*.c', directory ? [unlocked, opened, closed] : []],
  ['module dyndbg_sites file d*.c', [unlocked, opened, closed]],

  // A site must satisfy every selector, in whatever order they stand.
  ['file door.c line 14', [unlocked]],
  ['format ed line 15- func door_* module dyndbg_sites', [opened, closed]],
  ['file lamp.c func door_open', []],
]

scenario('each selector switches exactly the sites that it names', settings, async (t, vm) => {
  await vm.insmod('dyndbg-sites')
  const [{ file }] = await vm.dyndbg.sites('dyndbg-sites')
  const emit = await vm.open('/sys/module/dyndbg_sites/parameters/emit', 'w')
  for (const [selector, printed] of selectors(file.replace('door.c', ''))) {
    await vm.dyndbg.apply(`module dyndbg_sites =_; ${selector} +p`)
    await emit.write('1')
    t.strictSame(await vm.log.take(), printed, selector)
  }
})

scenario(
  'a query with no selector takes every site that is in no class',
  { modules: ['../../../modules/dyndbg-classes'], requires: [...requires, '>=6.1'] },
  async (t, vm) => {
    await vm.insmod('dyndbg-classes')
    // A flag that prints nothing, or the whole kernel would start talking.
    await vm.dyndbg.apply('+l')
    const sites = await vm.dyndbg.sites()
    t.ok(sites.filter(({ module }) => module !== 'dyndbg_classes').length > 100, 'the kernel has its own')
    t.equal(sites.length, Number(await vm.sh('grep -vc ^# /proc/dynamic_debug/control')), 'all were read')
    t.strictSame(
      sites.filter(({ flags }) => !flags.includes('l')).map((site) => site.class),
      ['LINK_RX', 'LINK_TX', 'LINK_POWER'],
    )
  },
)

const malformed = [
  ['func lamp_on', 'bad flag-op l, at start of lamp_on', 'flags parse failed'],
  ['func lamp_on +x', "unknown flag 'x'", 'flags parse failed'],
  ['lamp_on +p', 'expecting pairs of match-spec <value>', 'query parse failed'],
  ['function lamp_on +p', 'unknown keyword "function"', 'query parse failed'],
  [
    'func lamp_on func lamp_off +p',
    'match-spec:func val:lamp_on overridden by lamp_off',
    'query parse failed',
  ],
  ['line ten +p', 'bad line-number: ten', 'query parse failed'],
  ['line 20-14 +p', 'last-line:14 < 1st-line:20', 'query parse failed'],
  ['format "door +p', 'unclosed quote: door +p', 'tokenize failed'],
  ['module a file b func c line 1 format d +p', 'too many words, legal max <=9', 'tokenize failed'],
]

// Each of these has been proposed, and documented here and there. A kernel that takes one fails this scenario.
const proposed = [
  // Commas between words.
  ['func,lamp_on,+p', 'bad flag-op f, at start of func,lamp_on,+p', 'flags parse failed'],
  // A percent sign between queries.
  ['func lamp_on +p % func lamp_off +p', 'unknown keyword "+p"', 'query parse failed'],
  // A filter on the present flags: add t where p is set.
  ['func lamp_on p+t', 'bad flag-op p, at start of p+t', 'flags parse failed'],
  // A query that waits for its module to be loaded.
  ['module later +ap', "unknown flag 'a'", 'flags parse failed'],
]

for (const [kind, cases] of Object.entries({ 'a malformed query': malformed, 'proposed syntax': proposed })) {
  scenario(`${kind} gets EINVAL and a reason in the log, and changes nothing`, settings, async (t, vm) => {
    await vm.insmod('dyndbg-sites')
    for (const [query, reason, stage] of cases) {
      const message = `dynamic debug refused ${JSON.stringify(query)} with EINVAL: ${reason}`
      await t.rejects(vm.dyndbg.apply(query), { code: 'EINVAL', failure: { message } }, query)
      t.strictSame(await vm.log.take(), [`dyndbg: ${reason}`, `dyndbg: ${stage}`])
    }
    await vm.writeParam('dyndbg-sites', 'emit', 1)
    t.strictSame(await vm.log.take(), [])
  })
}

scenario(
  'vm.dyndbg gives sites as records, logs its queries, and explains errors',
  settings,
  async (t, vm) => {
    await t.rejects(vm.dyndbg.sites('dyndbg-sites'), /there is no module "dyndbg-sites"; load it first/)
    await vm.insmod('dyndbg-sites')
    await vm.dyndbg.apply('func lamp_on +pf')
    await vm.log.expect(`
    % insmod dyndbg-sites.ko
    % echo 'func lamp_on +pf' > /proc/dynamic_debug/control
  `)
    const sites = await vm.dyndbg.sites('dyndbg-sites')
    t.strictSame(
      sites.map((site) => [site.file.split('/').at(-1), site.line, site.function, site.flags, site.format]),
      [
        ['door.c', 14, 'door_open', '', 'door unlocked\n'],
        ['door.c', 15, 'door_open', '', 'door opened\n'],
        ['door.c', 20, 'door_close', '', 'door closed\n'],
        ['lamp.c', 8, 'lamp_on', 'pf', 'lamp on at %d%%\n'],
        ['lamp.c', 14, 'lamp_off', '', 'lamp\t"off"\n'],
      ],
    )

    // The reason is the kernel's complaint, not the first thing that it said.
    await vm.writeParam('dynamic_debug', 'verbose', 3)
    await t.rejects(vm.dyndbg.apply('+x'), /with EINVAL: unknown flag 'x'/)
    await t.rejects(vm.dyndbg.apply('func lamp_on +p;'.repeat(256)), {
      code: 'E2BIG',
      message: /\.\.\." with E2BIG: expected <4096 bytes into control/,
    })
  },
)
