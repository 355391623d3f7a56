// Neither stock kernel is built to record what a function returns.
import { scenario } from 'kmodrig'

const squares = { modules: ['../../modules/squares'], requires: ['CONFIG_FUNCTION_GRAPH_RETVAL'] }
const outline = (calls) =>
  calls.map((call) => [`${call.function} = ${call.returned}`, ...outline(call.calls)])

scenario('the function-graph tracer shows return values, and errors as errnos', squares, async (t, vm) => {
  await vm.insmod('squares')
  await vm.ftrace.filterModule('squares')
  await vm.ftrace.setTracer('function_graph')
  await vm.ftrace.setOption('funcgraph-retval')
  await vm.writeParam('squares', 'count', 3)
  await t.rejects(vm.writeParam('squares', 'count', 101), { code: 'ERANGE' })
  t.same(outline(await vm.ftrace.graph()), [
    ['count_set = 0', ['sum_of_squares = 14', ['square_of = 1'], ['square_of = 4'], ['square_of = 9']]],
    ['count_set = -34', ['sum_of_squares = -34']],
  ])
})
