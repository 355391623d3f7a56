import fs from 'node:fs'
import t from 'tap'
import { findSurplus } from '../../harness/audit/references.js'
import { readProgram } from '../../harness/check/search/corpus.js'
import { pathsOf } from '../../harness/check/search/program.js'
import { oddSets, validSets } from '../../harness/check/surfaces/netlink-attributes.js'
import { FORMS } from '../../harness/program/forms.js'
import { parseCall, printCall } from '../../harness/program/text.js'
import { root } from '../support/cli.js'

t.test('the host and the guest know the same forms', async (t) => {
  const rows = fs
    .readFileSync(`${root}/images/syscall/verbs.c`, 'utf8')
    .matchAll(/\{ "(\w+)", FORM, \w+, \w+, \d+, "(\w*)"/g)
  t.same(
    Object.fromEntries(Array.from(rows, ([, verb, letters]) => [verb, letters])),
    Object.fromEntries(Object.entries(FORMS).map(([verb, { letters }]) => [verb, letters])),
  )
})

t.test('a step with a form is printed as it was written', async (t) => {
  for (const text of [
    'message dump 3 "a:1" 1=5:1 2=nested 2.1="b:2" 3=$a@2',
    'packet ipv6 tcp paged 100 42=0x1000000:4',
    'mount 9p none readonly "a=1"',
    'rename 1 exchange exchange',
    'mmap 4096 at $a@8.4:8',
    'use $a as b',
  ])
    t.equal(printCall(parseCall(text)), text)
  for (const text of [
    'mount ext4',
    'socket dgram 4',
    'listen 1 2',
    'bind 16 0=nested',
    'mkdir "a"',
    'fsync 0=1',
    'packet udp tcp 40',
    'packet 40 23=300:1',
  ])
    t.throws(() => parseCall(text), /not a step|expected a (number|width)/, text)
})

t.test('each step belongs to what was opened last', async (t) => {
  t.same(pathsOf(['failing', 'mount a none', 'open b rw create', 'open /dev/c r', 'use $a', 'dial udp 7']), [
    ...['file system a', 'file system a', 'file system a', '/dev/c', '/dev/c', 'udp port 7'],
  ])
})

t.test('a corpus can hold such steps, and none that the guest would refuse', async (t) => {
  t.equal(readProgram('netlink a\nmessage 1 1=0:300\n', 'x').steps.length, 2)
  for (const text of ['mkdir a', 'socket dgram 4 0\nbind 16 0=1:9', 'netlink a\nmessage 1 all=1'])
    t.throws(() => readProgram(text, 'x'), { message: /^x:\d: / }, text)
})

t.test('attributes are present, missing, repeated, nested and of the wrong size', async (t) => {
  const policy = ['1=1:4', '2=nested', '2.1="a"']
  t.same(validSets(policy), ['1=1 2=nested 2.1="a"', '', '1=1', '2=nested 2.1="a"'])
  for (const set of ['1=1 1=1 2=nested 2.1="a"', '2=nested 1=1', '1=1:3 2=nested 2.1="a"', '2=0:0 1=1'])
    t.ok(oddSets(policy).includes(set), set)
})

t.test('references count as leaked only where they have grown', async (t) => {
  const counts = (object) => new Map(Object.entries(object))
  t.same(findSurplus(counts({ a: 1, b: 1, gone: 1 }), counts({ a: 3, b: 4, fresh: 9 })), [
    { device: 'b', more: 3 },
  ])
})
