import { subsystem } from './subsystem.js'
import type { Surface } from './surface.js'

const OWN_COMMANDS = 24

const resources =
  'ioctl DRM_IOCTL_MODE_GETRESOURCES drm_mode_card_res.count_crtcs=1 drm_mode_card_res.count_connectors=1 ' +
  'drm_mode_card_res.crtc_id_ptr=pointer drm_mode_card_res.crtc_id_ptr>0=0 ' +
  'drm_mode_card_res.connector_id_ptr=pointer drm_mode_card_res.connector_id_ptr>0=0 as r'
const [crtc, connector] = ['crtc', 'connector'].map((kind) => `$r@drm_mode_card_res.${kind}_id_ptr>0`)
const dumb =
  'ioctl DRM_IOCTL_MODE_CREATE_DUMB drm_mode_create_dumb.width=640 drm_mode_create_dumb.height=480 drm_mode_create_dumb.bpp=32 as d'
const handle = '$d@drm_mode_create_dumb.handle'
const frame = [
  'ioctl DRM_IOCTL_MODE_ADDFB drm_mode_fb_cmd.width=640 drm_mode_fb_cmd.height=480 drm_mode_fb_cmd.bpp=32',
  `drm_mode_fb_cmd.depth=24 drm_mode_fb_cmd.pitch=$d@drm_mode_create_dumb.pitch drm_mode_fb_cmd.handle=${handle} as f`,
].join(' ')
// The timings of 640 by 480 at 60 Hz.
const mode = Object.entries({
  ...{ clock: 25_175, hdisplay: 640, hsync_start: 656, hsync_end: 752, htotal: 800 },
  ...{ vdisplay: 480, vsync_start: 490, vsync_end: 492, vtotal: 525 },
}).map(([member, value]) => `drm_mode_crtc.mode.${member}=${value}`)
const show = [
  `ioctl DRM_IOCTL_MODE_SETCRTC drm_mode_crtc.crtc_id=${crtc} drm_mode_crtc.fb_id=$f@0 drm_mode_crtc.mode_valid=1`,
  'drm_mode_crtc.count_connectors=1 drm_mode_crtc.set_connectors_ptr=pointer',
  `drm_mode_crtc.set_connectors_ptr>0=${connector}`,
  ...mode,
].join(' ')

export const drm: Surface = subsystem({
  serves: /^drm_\w*register/,
  nodes: /^\/dev\/(dri|accel)\//,
  headers: ['drm/drm.h', 'drm/drm_mode.h'],
  commands: { names: /^DRM_IOCTL_/ },
  programs: [
    [
      dumb,
      `ioctl DRM_IOCTL_MODE_MAP_DUMB 0=${handle} as m`,
      'mmap 8192 at $m@drm_mode_map_dumb.offset',
      'touch',
      `ioctl DRM_IOCTL_GEM_CLOSE 0=${handle}`,
      'touch',
    ],
    [
      dumb,
      `ioctl DRM_IOCTL_PRIME_HANDLE_TO_FD 0=${handle} as p`,
      'ioctl DRM_IOCTL_PRIME_FD_TO_HANDLE drm_prime_handle.fd=$p@drm_prime_handle.fd',
    ],
    [
      ...[
        resources,
        `ioctl DRM_IOCTL_MODE_GETCONNECTOR drm_mode_get_connector.connector_id=${connector}`,
        dumb,
        frame,
        show,
      ],
      `ioctl DRM_IOCTL_MODE_PAGE_FLIP drm_mode_crtc_page_flip.crtc_id=${crtc} drm_mode_crtc_page_flip.fb_id=$f@0 drm_mode_crtc_page_flip.flags=DRM_MODE_PAGE_FLIP_EVENT`,
      ...['ioctl DRM_IOCTL_MODE_DIRTYFB 0=$f@0', 'read 4096', 'ioctl DRM_IOCTL_MODE_RMFB 0=$f@0'],
    ],
    // The core copies as much as the number says, and passes the rest of the driver's structure as zeroes.
    ...Array.from({ length: OWN_COMMANDS }, (_, index) => [
      dumb,
      `ioctl {_IOC(_IOC_READ | _IOC_WRITE, DRM_IOCTL_BASE, DRM_COMMAND_BASE + ${index}, 64)} 0=${handle}`,
    ]),
  ],
})
