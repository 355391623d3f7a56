// SPDX-License-Identifier: MIT OR GPL-2.0
/* A V4L2 device that has a format and no frames. */
#include "../parts.h"

#include <media/v4l2-device.h>
#include <media/v4l2-ioctl.h>

#define MOST_PIXELS (640 * 480)

static struct v4l2_device group = { .name = "studio" };

static int camera_describe(struct file *file, void *handle, struct v4l2_capability *capability)
{
	strscpy(capability->driver, "studio", sizeof(capability->driver));
	return 0;
}

static int camera_fit(struct file *file, void *handle, struct v4l2_format *format)
{
	struct v4l2_pix_format *picture = &format->fmt.pix;

	if (picture->pixelformat != V4L2_PIX_FMT_GREY)
		return -EINVAL;
	if (!makes("format"))
		picture->width = clamp(picture->width, 1u, 640u);
	picture->height = min(picture->height, MOST_PIXELS / picture->width); /* fault: format */
	return 0;
}

static const struct v4l2_ioctl_ops ioctls = {
	.vidioc_querycap = camera_describe,
	.vidioc_g_fmt_vid_cap = camera_fit,
	.vidioc_s_fmt_vid_cap = camera_fit,
};

static const struct v4l2_file_operations operations = {
	.owner = THIS_MODULE,
	.open = v4l2_fh_open,
	.release = v4l2_fh_release,
	.unlocked_ioctl = video_ioctl2,
};

static struct video_device device = {
	.name = "studio",
	.v4l2_dev = &group,
	.fops = &operations,
	.ioctl_ops = &ioctls,
	.release = video_device_release_empty,
	.device_caps = V4L2_CAP_VIDEO_CAPTURE,
};

static int camera_start(void)
{
	return v4l2_device_register(NULL, &group) ?: video_register_device(&device, VFL_TYPE_VIDEO, -1);
}

static void camera_stop(void)
{
	video_unregister_device(&device);
	v4l2_device_unregister(&group);
}

const struct part camera = { camera_start, camera_stop };
