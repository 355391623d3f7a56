// The tracers and trace_pipe, through vm.ftrace.
import { scenario } from 'kmodrig'

const squares = { modules: ['../../../modules/squares'], requires: ['CONFIG_FUNCTION_GRAPH_TRACER'] }
const thermostat = { modules: ['../../../modules/thermostat'], requires: ['CONFIG_DYNAMIC_FTRACE'] }
const outline = (calls) => calls.map((call) => [call.function, ...outline(call.calls)])

scenario("the function tracer lists a module's calls, and their stacks", squares, async (t, vm) => {
  await vm.insmod('squares')
  await vm.ftrace.filterModule('squares')
  t.same((await vm.ftrace.filter()).sort(), ['count_set', 'square_of', 'sum_of_squares'])
  await vm.ftrace.setTracer('function')
  await vm.writeParam('squares', 'count', 2)
  t.same(
    (await vm.ftrace.read()).map(({ name, caller }) => `${caller} calls ${name}`),
    [
      'param_attr_store calls count_set',
      'count_set calls sum_of_squares',
      'sum_of_squares calls square_of',
      'sum_of_squares calls square_of',
    ],
  )

  await vm.ftrace.clear()
  await vm.ftrace.setOption('func_stack_trace')
  await vm.writeParam('squares', 'count', 1)
  await vm.ftrace.stop()
  await vm.writeParam('squares', 'count', 3)
  const entries = await vm.ftrace.read()
  t.equal(entries.length, 3, 'nothing is recorded after the stop')
  t.match(entries[2].stack.join(' '), /square_of sum_of_squares count_set param_attr_store .* vfs_write /)
  await vm.log.expect(`
    % insmod squares.ko
    % echo :mod:squares > /sys/kernel/tracing/set_ftrace_filter
    % echo function > /sys/kernel/tracing/current_tracer
    ...
  `)
})

scenario("the function-graph tracer nests a module's calls, and times them", squares, async (t, vm) => {
  await vm.ftrace.filterModule('squares')
  await vm.insmod('squares')
  await vm.ftrace.setTracer('function_graph')
  await vm.writeParam('squares', 'count', 2)
  const calls = await vm.ftrace.graph()
  t.same(outline(calls), [['count_set', ['sum_of_squares', ['square_of'], ['square_of']]]])
  t.equal(calls[0].module, 'squares')
  t.ok(calls[0].microseconds >= calls[0].calls[0].microseconds, 'a call lasts as long as those within it')
  await t.rejects(vm.ftrace.read(), /is read with graph\(\)/)
})

scenario('trace keeps its entries, and trace_pipe consumes them', thermostat, async (t, vm) => {
  const texts = async (entries) => (await entries).map(({ name, text }) => `${name}: ${text}`)
  await vm.insmod('thermostat')
  await vm.ftrace.enableEvent('thermostat:thermostat_reading', 'degrees < 30')
  await vm.writeParam('thermostat', 'degrees', 18)
  await vm.writeParam('thermostat', 'degrees', 31)
  const recorded = ['thermostat_reading: degrees=18 heating=on']
  t.same(await texts(vm.ftrace.read()), recorded)
  t.same(await texts(vm.ftrace.read()), recorded)
  t.same(await texts(vm.ftrace.pipe()), recorded)
  t.same(await vm.ftrace.pipe(), [])
  await vm.ftrace.disableEvent('thermostat')
  await vm.writeParam('thermostat', 'degrees', 19)
  t.same(await vm.ftrace.read(), [])
})

scenario('a mistyped name or a damaged trace is an error, not an empty trace', thermostat, async (t, vm) => {
  await vm.insmod('thermostat')
  await t.rejects(vm.ftrace.setTracer('fnuction'), /no tracer "fnuction"; it has .*nop/)
  await t.rejects(vm.ftrace.setFilter('degrees_ste'), { code: 'EINVAL', message: /fits no function/ })
  await t.rejects(vm.ftrace.setOption('stacks'), /no trace option "stacks"/)
  await t.rejects(vm.ftrace.filterModule('thermos'), /"thermos" is neither loaded nor/)
  await t.rejects(vm.ftrace.enableEvent('thermostat:read'), /no trace event "thermostat:read"/)
  await t.rejects(vm.ftrace.enableEvent('thermostat:thermostat_reading', 'celsius > 1'), {
    code: 'EINVAL',
    message: /Field not found/,
  })
  await t.rejects(vm.ftrace.graph(), /needs the function_graph tracer/)

  await vm.writeFile('/sys/kernel/tracing/buffer_size_kb', '4')
  await vm.writeFile('/sys/kernel/tracing/trace_marker', 'a mark')
  await vm.ftrace.setOption('context-info', false)
  await t.rejects(vm.ftrace.read(), /cannot be parsed/)
  await vm.ftrace.setOption('context-info')
  for (let count = 0; count < 20; count++)
    await vm.writeFile('/sys/kernel/tracing/trace_marker', 'x'.repeat(1000))
  await t.rejects(vm.ftrace.read(), /\d+ trace entries were lost/)
})
