// SPDX-License-Identifier: MIT OR GPL-2.0
/* GPIO lines, each with an interrupt. */
#include <linux/gpio/driver.h>
#include <linux/gpio/machine.h>
#include <linux/interrupt.h>
#include <linux/irq.h>
#include <linux/irq_work.h>
#include <linux/irqdomain.h>
#include <linux/module.h>
#include <linux/platform_device.h>
#include <linux/slab.h>
#include <linux/version.h>

#include "board.h"

#define NAME "kmodrig-gpio"

static struct line {
	bool is_output, driven, level;
	unsigned int irq, trigger;
	struct irq_work raising;
} lines[GPIO_LINES];

static bool started;

static int get(struct gpio_chip *chip, unsigned int offset)
{
	return lines[offset].is_output ? lines[offset].driven : lines[offset].level;
}

#if LINUX_VERSION_CODE >= KERNEL_VERSION(6, 17, 0)
static int set(struct gpio_chip *chip, unsigned int offset, int value)
{
	lines[offset].driven = value;
	return 0;
}
#else
static void set(struct gpio_chip *chip, unsigned int offset, int value)
{
	lines[offset].driven = value;
}
#endif

static int get_direction(struct gpio_chip *chip, unsigned int offset)
{
	return lines[offset].is_output ? GPIO_LINE_DIRECTION_OUT : GPIO_LINE_DIRECTION_IN;
}

static int direction_input(struct gpio_chip *chip, unsigned int offset)
{
	lines[offset].is_output = false;
	return 0;
}

static int direction_output(struct gpio_chip *chip, unsigned int offset, int value)
{
	lines[offset].driven = value;
	lines[offset].is_output = true;
	return 0;
}

int irq_of_line(unsigned int line)
{
	return lines[line].irq;
}

static int to_irq(struct gpio_chip *chip, unsigned int offset)
{
	return irq_of_line(offset);
}

/* From 0, for drivers that name a line by its number. */
static struct gpio_chip gpio_chip = {
	.label = NAME,
	.owner = THIS_MODULE,
	.base = 0,
	.ngpio = GPIO_LINES,
	.get = get,
	.set = set,
	.get_direction = get_direction,
	.direction_input = direction_input,
	.direction_output = direction_output,
	.to_irq = to_irq,
};

static int set_trigger(struct irq_data *data, unsigned int trigger)
{
	lines[data->hwirq].trigger = trigger;
	return 0;
}

static void leave_alone(struct irq_data *data)
{
}

static struct irq_chip irq_chip = {
	.name = NAME,
	.irq_mask = leave_alone,
	.irq_unmask = leave_alone,
	.irq_set_type = set_trigger,
	.flags = IRQCHIP_SKIP_SET_WAKE,
};

static int map_irq(struct irq_domain *domain, unsigned int irq, irq_hw_number_t line)
{
	irq_set_chip_and_handler(irq, &irq_chip, handle_simple_irq);
	return 0;
}

static const struct irq_domain_ops domain_ops = { .map = map_irq, .xlate = irq_domain_xlate_twocell };

static void deliver(struct irq_work *work)
{
	generic_handle_irq(container_of(work, struct line, raising)->irq);
}

/* In any context. Where interrupts are on, the handler has begun when this returns. */
void raise_line(unsigned int line)
{
	irq_work_queue(&lines[line].raising);
	while (!irqs_disabled() && atomic_read(&lines[line].raising.node.a_flags) & IRQ_WORK_PENDING)
		cpu_relax();
}

/* The handler runs in a real interrupt. This returns when it has, and its thread too. */
static void raise(struct line *line)
{
	irq_work_queue(&line->raising);
	irq_work_sync(&line->raising);
	synchronize_irq(line->irq);
}

static int gpio_controller_probe(struct platform_device *device)
{
	struct irq_domain *domain = irq_domain_create_linear(dev_fwnode(&device->dev), GPIO_LINES, &domain_ops, NULL);
	int error, i;

	/* Mapped now, as a mapping that a driver's call made would pass for that driver's leak. */
	for (i = 0; i < GPIO_LINES; i++) {
		init_irq_work(&lines[i].raising, deliver);
		/* PREEMPT_RT would run it in a thread otherwise. Linux 5.10 has no IRQ_WORK_INIT_HARD. */
		atomic_set(&lines[i].raising.node.a_flags, IRQ_WORK_HARD_IRQ);
		lines[i].irq = domain ? irq_create_mapping(domain, i) : 0;
		if (!lines[i].irq)
			return -ENOMEM;
	}
	gpio_chip.parent = &device->dev;
	error = gpiochip_add_data(&gpio_chip, NULL);
	started = !error;
	return error;
}

static const struct of_device_id gpio_compatibles[] = { { .compatible = "kmodrig,gpio" }, {} };

static struct platform_driver gpio_controller = {
	.driver = { .name = NAME, .of_match_table = gpio_compatibles, .suppress_bind_attrs = true },
	.probe = gpio_controller_probe,
};

int gpio_start(void)
{
	if (started)
		return 0;
	return add_controller(&gpio_controller) ?: started ? 0 : -EBUSY;
}

static int drive(struct command *command, struct line *line)
{
	u32 level, triggers;
	bool changes;

	if (board_number(command, "a level", 1, &level) || board_end(command))
		return -EINVAL;
	if (line->is_output)
		return refuse(command, "the driver has made this line an output\n");
	changes = line->level != level;
	line->level = level;
	triggers = level ? IRQ_TYPE_EDGE_RISING | IRQ_TYPE_LEVEL_HIGH : IRQ_TYPE_EDGE_FALLING | IRQ_TYPE_LEVEL_LOW;
	if (changes && line->trigger & triggers && irq_has_action(line->irq))
		raise(line);
	return 0;
}

int gpio_command(struct command *command)
{
	u32 offset;

	if (board_number(command, "a line", GPIO_LINES - 1, &offset))
		return -EINVAL;
	if (board_takes(command, "set"))
		return drive(command, &lines[offset]);
	if (board_takes(command, "get")) {
		if (board_end(command))
			return -EINVAL;
		board_answer(command, "%d\n", get(&gpio_chip, offset));
		return 0;
	}
	if (!board_takes(command, "interrupt"))
		return refuse(command, "expected get, set or interrupt, got \"%s\"\n", board_word(command));
	if (board_end(command))
		return -EINVAL;
	if (!irq_has_action(lines[offset].irq))
		return refuse(command, "no driver has requested this line's interrupt\n");
	raise(&lines[offset]);
	return 0;
}

/* lookup DEVICE FUNCTION LINE [FUNCTION LINE]..., for gpiod_get() where there is no device tree. */
int gpio_lookup_command(struct command *command)
{
	struct gpiod_lookup_table *lookup = kzalloc(struct_size(lookup, table, GPIO_LINES + 1), GFP_KERNEL);
	int i;

	if (!lookup)
		return -ENOMEM;
	lookup->dev_id = kstrdup(board_word(command), GFP_KERNEL);
	for (i = 0; i < GPIO_LINES && *command->words; i++) {
		const char *function = board_word(command);
		u32 line;

		if (board_number(command, "a line", GPIO_LINES - 1, &line))
			return -EINVAL;
		lookup->table[i].key = NAME;
		lookup->table[i].chip_hwnum = line;
		lookup->table[i].con_id = strcmp(function, "-") ? kstrdup(function, GFP_KERNEL) : NULL;
	}
	gpiod_add_lookup_table(lookup);
	return 0;
}
