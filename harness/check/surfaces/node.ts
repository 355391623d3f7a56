import { groupBy } from '../../host/group-by.js'
import { shellQuote } from '../../host/process.js'
import { planFile, seedFile } from './file.js'
import type { Additions, Found, Surface } from './surface.js'

export const characterDevice = nodes('c', 4)
export const blockDevice = nodes('b', 1)

function nodes(type: 'c' | 'b', mostAlike: number): Surface {
  // A device's mode says little of what its driver allows.
  return {
    mostAlike,
    find: (added) => findNodes(type, added),
    seeds: (target) => seedFile({ ...target, readable: true, writable: true }),
    plan: (target, options) => planFile({ ...target, readable: true, writable: true }, options),
  }
}

/** Those that the module made, and one for each of its drivers that has a major number and no node. */
function findNodes(type: 'c' | 'b', { files, majors }: Additions): Found[] {
  const made = files.filter((file) => file.type === type)
  const unserved = majors.filter(
    (each) => each.type === type && !made.some(({ major }) => major === each.major),
  )
  const missing = groupBy(unserved, ({ driver }) => driver).map(([{ driver }]) => {
    const path = `/dev/${driver.replace(/[^\w.-]/g, '_')}-node`
    const major = `$(grep -Fw -- ${shellQuote(driver)} /proc/devices | awk '{ print $1; exit }')`
    const setUp = `rm -f ${path}; mknod ${path} ${type} ${major} 0`
    return { path, readable: true, writable: true, likeness: path, setUp }
  })
  return [...made, ...missing]
}
