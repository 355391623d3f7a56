// Netlink, sockets, ports and packets, with no test written.
import t from 'tap'
import { checkIn, fixture } from '../support/check.js'
import { project } from '../support/cli.js'
import { assertFinds, assertPasses, said } from '../support/ways.js'
import { WIDE } from '../support/wide.js'

t.test('each bug is found at its line', (t) =>
  assertFinds(
    t,
    'gateway',
    {
      attribute: ['family.c', /'netlink gateway' 'message 1 [^'.]*2=nested[^'.]*'\n/],
      stolen: ['filter.c', /'packet udp [^']*20=0x1414/],
      ...(WIDE && {
        reference: ['family.c', /'netlink gateway' 'message 3 3=1'/],
        header: ['filter.c', /'packet tcp 2[04]'\n/],
        stride: ['match.c', /'match stride mangle input 0 8 0=512' 'packet /],
        option: ['socket.c', /'socket dgram 4 0' 'setsockopt 299 7 /],
      }),
      thread: ['server.c', /'dial tcp 7070' .*'rmmod gateway'/],
    },
    '--param',
    'closed=0',
  ),
)

t.test('the correct form passes, also where it drops every packet', async (t) => {
  const use = await assertPasses(
    t,
    'gateway',
    [
      ...['netlink gateway', 'netlink 31', 'link type gateway', 'socket family 4'],
      ...['tcp port 7070', 'packets', 'xtables match stride'],
    ],
    ['family_dump', 'raw_hello', 'link_change', 'link_send', 'socket_send', 'server_drain', 'match_packet'],
  )
  t.match(said(use), /^also loaded with: closed=1$/m)
})

t.test('a result that the search passes on does not take the place of a nested attribute', async (t) => {
  const { exitCode, use, all } = await checkIn(project(t), fixture('tickets.c'), '-g', 'used')
  t.equal(exitCode, 0, 'exit status', { all })
  t.match(said(use), /^coverage: 100% /m)
})
