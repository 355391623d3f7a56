import fs from 'node:fs'
import type { Kernel } from './kernel.js'

const configs = new Map<string, Map<string, string>>()

/** The options that are set, by their full names (`CONFIG_SMP`). Strings come without their quotes. */
export function readConfig(kernel: Kernel): Map<string, string> {
  const config = configs.get(kernel.id) ?? parseConfig(fs.readFileSync(kernel.configFile, 'utf8'))
  configs.set(kernel.id, config)
  return config
}

export function parseConfig(text: string): Map<string, string> {
  const lines = text.matchAll(/^(CONFIG_\w+)=(.*)$/gm)
  return new Map(Array.from(lines, ([, name = '', value = '']) => [name, unquote(value)]))
}

export function unquote(value: string): string {
  return /^".*"$/.test(value) ? value.slice(1, -1).replace(/\\(.)/g, '$1') : value
}

/** In bytes. On arm64 it is a choice. */
export function pageSize(config: Map<string, string>): number {
  return 1024 * ([16, 64].find((size) => config.has(`CONFIG_ARM64_${size}K_PAGES`)) ?? 4)
}
