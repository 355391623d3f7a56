import { subsystem } from './subsystem.js'
import type { Surface } from './surface.js'

function format(type: string): string {
  const size = 'v4l2_format.fmt.pix.width=64 v4l2_format.fmt.pix.height=48'
  return `v4l2_format.type=${type} ${size} v4l2_format.fmt.pix.pixelformat=V4L2_PIX_FMT_YUYV`
}

function programsFor(type: string): string[][] {
  const request = (count: number, memory = 'V4L2_MEMORY_MMAP'): string =>
    `ioctl VIDIOC_REQBUFS v4l2_requestbuffers.count=${count} v4l2_requestbuffers.type=${type} v4l2_requestbuffers.memory=${memory}`
  const planes = type.endsWith('MPLANE')
    ? ' v4l2_buffer.length=1 v4l2_buffer.m.planes=pointer v4l2_buffer.m.planes>0=0'
    : ''
  const buffer = `v4l2_buffer.type=${type} v4l2_buffer.memory=V4L2_MEMORY_MMAP${planes}`
  const start = [`ioctl VIDIOC_S_FMT ${format(type)}`, request(2)]
  return [
    [
      ...[...start, `ioctl VIDIOC_QUERYBUF ${buffer} as a`, 'mmap 4096 at $a@v4l2_buffer.m.offset', 'touch'],
      ...[
        `ioctl VIDIOC_QBUF ${buffer}`,
        `ioctl VIDIOC_QBUF ${buffer} v4l2_buffer.index=1`,
        `ioctl VIDIOC_STREAMON 0=${type}`,
      ],
      ...['poll', `ioctl VIDIOC_DQBUF ${buffer}`, `ioctl VIDIOC_STREAMOFF 0=${type}`, 'munmap', request(0)],
    ],
    [...start, `ioctl VIDIOC_EXPBUF v4l2_exportbuffer.type=${type}`, `ioctl VIDIOC_PREPARE_BUF ${buffer}`],
    [start[0]!, type.includes('OUTPUT') ? 'write 6144' : 'read 6144', 'poll'],
    [request(1, 'V4L2_MEMORY_USERPTR')],
    [`ioctl VIDIOC_TRY_FMT ${format(type)}`],
    [`ioctl VIDIOC_ENUM_FMT v4l2_fmtdesc.type=${type}`],
    [
      `ioctl VIDIOC_S_PARM v4l2_streamparm.type=${type} v4l2_streamparm.parm.capture.timeperframe.numerator=1 v4l2_streamparm.parm.capture.timeperframe.denominator=30`,
    ],
    [
      `ioctl VIDIOC_CREATE_BUFS v4l2_create_buffers.count=1 v4l2_create_buffers.memory=V4L2_MEMORY_MMAP v4l2_create_buffers.format.type=${type} v4l2_create_buffers.format.fmt.pix.sizeimage=8192`,
    ],
  ]
}

// Each query gives the next control, whose id the call after it takes.
const controls = [...'abcdef'].flatMap((name, index, names) => [
  `ioctl VIDIOC_QUERYCTRL v4l2_queryctrl.id=${index ? `$${names[index - 1]}@0 3={V4L2_CTRL_FLAG_NEXT_CTRL >> 24}:1` : 'V4L2_CTRL_FLAG_NEXT_CTRL'} as ${name}`,
  `ioctl VIDIOC_S_CTRL v4l2_control.id=$${name}@0 v4l2_control.value=1`,
])

export const v4l2: Surface = subsystem({
  serves: /^(__video_register_device|v4l2_device_register\w*|__media_device_register)$/,
  nodes: /^\/dev\/(video|radio|vbi|swradio|v4l-\w+?)\d+$/,
  headers: ['linux/videodev2.h'],
  // Most of their structures start with the type of a buffer.
  commands: {
    names: /^VIDIOC_/,
    arguments: ['0=V4L2_BUF_TYPE_VIDEO_CAPTURE', '0=V4L2_BUF_TYPE_VIDEO_OUTPUT'],
  },
  programs: [
    ...['CAPTURE', 'OUTPUT', 'CAPTURE_MPLANE', 'OUTPUT_MPLANE'].flatMap((type) =>
      programsFor(`V4L2_BUF_TYPE_VIDEO_${type}`),
    ),
    controls,
    ['ioctl VIDIOC_ENUM_FRAMESIZES v4l2_frmsizeenum.pixel_format=V4L2_PIX_FMT_YUYV'],
    [
      'ioctl VIDIOC_ENUM_FRAMEINTERVALS v4l2_frmivalenum.pixel_format=V4L2_PIX_FMT_YUYV v4l2_frmivalenum.width=640 v4l2_frmivalenum.height=480',
    ],
  ],
  // A device that passes frames on can be read only while it is being written.
  more: (path) => [
    [
      ...[
        `open ${path} rw nonblock`,
        `ioctl VIDIOC_S_FMT ${format('V4L2_BUF_TYPE_VIDEO_OUTPUT')}`,
        'write 6144',
      ],
      ...[`open ${path} rw nonblock`, 'read 6144', ...programsFor('V4L2_BUF_TYPE_VIDEO_CAPTURE')[0]!],
    ],
  ],
})
