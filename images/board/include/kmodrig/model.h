/* SPDX-License-Identifier: MIT OR GPL-2.0 */
/* For a device's model in C. The callbacks may run in an interrupt, so they must not sleep. */
#ifndef KMODRIG_MODEL_H
#define KMODRIG_MODEL_H

#include <linux/module.h>
#include <linux/types.h>

/* The register at an offset of a BAR, or of a memory region other than the first. */
#define KMODRIG_REGION(region, offset) ((u32)(region) << 28 | (offset))

struct kmodrig_device {
	u32 (*get)(struct kmodrig_device *device, u32 reg);
	void (*set)(struct kmodrig_device *device, u32 reg, u32 value);
	/* The handler runs as soon as interrupts are on. */
	void (*interrupt)(struct kmodrig_device *device, u32 number);
	/* Both give -EFAULT for an address that is not in RAM. */
	int (*dma_read)(u64 address, void *to, u32 size);
	int (*dma_write)(u64 address, const void *from, u32 size);
	/* The model's own. */
	void *data;
};

/* Each callback is optional. */
struct kmodrig_model {
	/* Gives what the driver is to read. `value` is what it would read without a model. */
	u32 (*read)(struct kmodrig_device *device, u32 reg, u32 value);
	/* The value has been stored by then. */
	void (*write)(struct kmodrig_device *device, u32 reg, u32 value);
	/*
	 * A transfer of USB, with `setup` only on endpoint 0. Gives how many bytes it has taken or filled in, an
	 * errno such as -EPIPE, -EAGAIN to keep the driver waiting, or -ENOSYS for what happens without a model.
	 */
	int (*transfer)(struct kmodrig_device *device, u8 endpoint, const u8 *setup, u8 *bytes, u32 size);
};

#define KMODRIG_EXPORT(name) EXPORT_SYMBOL_GPL(name)

/* Ends a model's file, as in KMODRIG_MODEL(.write = timer_write); */
#define KMODRIG_MODEL(...) \
	extern const struct kmodrig_model KMODRIG_MODEL_NAME; \
	const struct kmodrig_model KMODRIG_MODEL_NAME = { __VA_ARGS__ }; \
	KMODRIG_EXPORT(KMODRIG_MODEL_NAME); \
	MODULE_DESCRIPTION("The model of a device"); \
	MODULE_LICENSE("GPL")

#endif
