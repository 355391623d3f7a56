import t from 'tap'
import { parseDebugCatalog } from '../../harness/log/dyndbg-catalog.js'
import { parsePrintkIndex } from '../../harness/log/printk-index.js'

t.test("dynamic debug's catalog", async (t) => {
  const sites = parseDebugCatalog(
    [
      '# filename:lineno [module]function flags format',
      String.raw`/my drivers/a:b/é.c:7 [a_b]probe =pmf "x:1 [y]z =p "quoted"\t%d\n"`,
      String.raw`a.c:8 [a]old =_ "\042octal\042\011\033\012"`,
      String.raw`a.c:9 [a]rx =_ "got\n" class:LINK_RX`,
      String.raw`a.c:10 [a]tx =p "" class unknown, _id:0`,
      String.raw`a.c:11 [a]tx =p "" class:NOT" class:"`,
      '',
    ].join('\n'),
  )
  t.strictSame(sites[0], {
    file: '/my drivers/a:b/é.c',
    line: 7,
    module: 'a_b',
    function: 'probe',
    flags: 'pmf',
    format: 'x:1 [y]z =p "quoted"\t%d\n',
  })
  t.strictSame(
    sites.slice(1).map((site) => [site.flags, site.format, site.class]),
    [
      ['', '"octal"\t\\033\n', undefined],
      ['', 'got\n', 'LINK_RX'],
      ['p', '', 0],
      ['p', '" class:NOT" class:', undefined],
    ],
  )
})

t.test('the printk index', async (t) => {
  const formats = parsePrintkIndex(
    [
      '# <level/flags> filename:line function "format"',
      String.raw`<0> /my drivers/a.c:7 probe "%s %s: \"caf\303\251\"\t\\n\e\n"`,
      String.raw`<-1> a.c:8 probe "no level"`,
      String.raw`<c> a.c:9 probe "more"`,
      String.raw`<4,c> a.c:10 probe ""`,
      '',
    ].join('\n'),
  )
  t.strictSame(formats[0], {
    level: 0,
    continues: false,
    file: '/my drivers/a.c',
    line: 7,
    function: 'probe',
    format: '%s %s: "café"\t\\n\x1b\n',
  })
  t.strictSame(
    formats.slice(1).map(({ level, continues, format }) => [level, continues, format]),
    [
      [undefined, false, 'no level'],
      [undefined, true, 'more'],
      [4, true, ''],
    ],
  )
})
