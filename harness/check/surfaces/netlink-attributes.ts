// Sets of netlink attributes, as the fields of a step. images/hooks/registered.c makes the whole set from a policy.
const MOST_FIELDS = 32
const MOST_VARIED = 12
const WRONG_VALUES = ['0:0', '1:1', '1:3', '-1:8', '-1:300', `"${'A'.repeat(300)}"`]

/** The attributes of the top level, each with those that are nested in it. */
function groupsOf(fields: string[]): string[][] {
  const groups: string[][] = []
  for (const field of fields) {
    if (/^\d+=/.test(field)) groups.push([])
    groups.at(-1)!.push(field.replace(/:4$/, ''))
  }
  return groups.map((group) => group.slice(0, MOST_FIELDS))
}

function joined(groups: string[][]): string {
  return groups.flat().slice(0, MOST_FIELDS).join(' ')
}

/** All of them, none, and each by itself. */
export function validSets(fields: string[]): string[] {
  const groups = groupsOf(fields)
  return [...new Set([joined(groups), '', ...groups.map((group) => joined([group]))])]
}

/** All of them, with one that is missing, repeated, or of the wrong size. */
export function oddSets(fields: string[]): string[] {
  const groups = groupsOf(fields)
  const sets = groups.slice(0, MOST_VARIED).flatMap((group, index) => {
    const others = groups.toSpliced(index, 1)
    const type = group[0]!.split('=')[0]
    return [
      others,
      [group, group, ...others],
      ...group
        .slice(1, 5)
        .map((inner) => [group.filter((each) => !each.startsWith(inner.split('=')[0]!)), ...others]),
      ...WRONG_VALUES.map((value) => [[`${type}=${value}`], ...others]),
    ]
  })
  return [...new Set(sets.map(joined))]
}
