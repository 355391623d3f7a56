import type { BuiltModule } from '../kbuild/types.js'

/** Modules that one guest loads together. The last is the one that the others are there for. */
export type Group = BuiltModule[]

/** A group for each module that no other needs, with all that it needs. `modules` are in an order in which they load. */
export function groupsApart(modules: BuiltModule[]): Group[] {
  const closure = (top: BuiltModule): Group => {
    const names = new Set([top.name])
    for (const name of names)
      for (const needed of modules.find((each) => each.name === name)?.depends ?? []) names.add(needed)
    return modules.filter(({ name }) => names.has(name))
  }
  const groups = modules.map(closure)
  // Of modules that name each other as soft dependencies, the first group stands for all.
  const covers = (other: Group, group: Group): boolean => group.every((module) => other.includes(module))
  return groups.filter(
    (group, index) =>
      !groups.some(
        (other, at) => at !== index && covers(other, group) && (other.length > group.length || at < index),
      ),
  )
}
