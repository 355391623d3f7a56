import { scenario } from 'kmodrig'

scenario(
  'vm.suspend() throws where a driver refuses',
  { modules: ['../../../modules/dozer'], devices: ['platform dozer'] },
  async (t, vm) => {
    await vm.insmod('dozer')
    await vm.suspend()
    t.same(await vm.log.take(), ['dozer dozer.0: asleep', 'dozer dozer.0: awake'])
    t.match(
      (await vm.log.records()).map(({ text }) => text).join('\n'),
      /PM: suspend exit/,
      "the kernel's lines are only hidden",
    )
    await vm.rmmod('dozer')
    await vm.insmod('dozer', { mistake: 'refuse' })
    await t.rejects(vm.suspend(), { failure: { detail: /dozer\.0 refused with EBUSY/ } })
  },
)
