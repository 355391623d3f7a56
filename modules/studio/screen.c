// SPDX-License-Identifier: MIT OR GPL-2.0
/* A DRM device with one ioctl of its own. */
#include "../parts.h"

#include <drm/drm_drv.h>
#include <drm/drm_file.h>
#include <drm/drm_gem.h>
#include <drm/drm_ioctl.h>

#include "studio.h"

#define DRM_IOCTL_STUDIO_DOUBLE DRM_IOWR(DRM_COMMAND_BASE, __u32)

static struct drm_device *device;

static int screen_double(struct drm_device *own, void *number, struct drm_file *file)
{
	*(u32 *)number *= 2;
	return 0;
}

static const struct drm_ioctl_desc ioctls[] = { DRM_IOCTL_DEF_DRV(STUDIO_DOUBLE, screen_double, 0) };

DEFINE_DRM_GEM_FOPS(operations);

static const struct drm_driver driver = {
	.driver_features = DRIVER_GEM,
	.name = "studio",
	.desc = "studio",
#if LINUX_VERSION_CODE < KERNEL_VERSION(6, 11, 0)
	.date = "0",
#endif
	.ioctls = ioctls,
	.num_ioctls = ARRAY_SIZE(ioctls),
	.fops = &operations,
};

static int screen_start(void)
{
	int error;

	device = drm_dev_alloc(&driver, parent);
	if (IS_ERR(device))
		return PTR_ERR(device);
	error = drm_dev_register(device, 0);
	if (error)
		drm_dev_put(device);
	return error;
}

static void screen_stop(void)
{
	drm_dev_unregister(device);
	drm_dev_put(device);
}

const struct part screen = { screen_start, screen_stop };
