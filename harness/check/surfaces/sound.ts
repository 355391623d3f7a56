import { subsystem } from './subsystem.js'
import type { Surface } from './surface.js'

const HEADERS = ['sound/asound.h']
const CONTROLS = 12

// Anything that the card can do, with interleaved reads and writes. The kernel then picks the first of each.
const parameters = (access: string): string =>
  [
    `snd_pcm_hw_params.masks[0].bits[0]={1 << (__force int)${access}}`,
    ...['[1].bits[0]', '[1].bits[1]', '[2].bits[0]'].map((word) => `snd_pcm_hw_params.masks${word}=-1`),
    ...Array.from({ length: 12 }, (_, index) => `snd_pcm_hw_params.intervals[${index}].max=-1`),
    'snd_pcm_hw_params.rmask=-1',
  ].join(' ')
const pcm = (...commands: string[]): string[] => commands.map((command) => `ioctl SNDRV_PCM_IOCTL_${command}`)
const start = pcm(`HW_PARAMS ${parameters('SNDRV_PCM_ACCESS_RW_INTERLEAVED')}`, 'PREPARE 0')

export const soundControl: Surface = subsystem({
  serves: /^snd_\w*register/,
  nodes: /^\/dev\/snd\/control/,
  headers: HEADERS,
  programs: Array.from({ length: CONTROLS }, (_, index) => [
    `ioctl SNDRV_CTL_IOCTL_ELEM_INFO snd_ctl_elem_info.id.numid=${index + 1}`,
    `ioctl SNDRV_CTL_IOCTL_ELEM_WRITE snd_ctl_elem_value.id.numid=${index + 1} snd_ctl_elem_value.value.integer.value[0]=1`,
    `ioctl SNDRV_CTL_IOCTL_ELEM_READ snd_ctl_elem_value.id.numid=${index + 1}`,
  ]),
})

export const soundStream: Surface = subsystem({
  nodes: /^\/dev\/snd\/pcm/,
  headers: HEADERS,
  // Or an open would wait for a stream to be free.
  flags: 'nonblock',
  commands: { names: /^SNDRV_PCM_IOCTL_/ },
  programs: [
    [
      ...start,
      'write 4096',
      ...pcm('START 0', 'HWSYNC 0'),
      'poll',
      'read 4096',
      ...pcm('PAUSE 1', 'PAUSE 0', 'DROP 0', 'HW_FREE 0'),
    ],
    [...start, 'write 4096', ...pcm('START 0', 'DRAIN 0', 'XRUN 0', 'PREPARE 0', 'RESET 0')],
    [
      ...pcm(`HW_PARAMS ${parameters('SNDRV_PCM_ACCESS_MMAP_INTERLEAVED')}`, 'PREPARE 0'),
      'mmap 4096',
      'touch',
      ...pcm('START 0'),
    ],
  ],
})
