/* SPDX-License-Identifier: MIT OR GPL-2.0 */
#ifndef FIRMWARE_H
#define FIRMWARE_H

#include <linux/acpi.h>

#include "../board/board.h"
#include "../cards/divert.h"

/*
 * Each method has this many bytes of its unit's registers. What it returns lies at their start, and its latest
 * integer arguments at their end. harness/devices/acpi-value.ts has the same layout.
 */
#define METHOD_BYTES 0x1000
#define ARGUMENTS_AT 0xfe0
#define MOST_METHODS 200
#define LONGEST_PATH 64

struct method {
	/* As commands and the history have it. */
	char name[LONGEST_PATH];
	/* In full, with four characters in each part. */
	char path[LONGEST_PATH];
	acpi_handle handle;
	/* It answers only the calls that choose this function. */
	bool chosen;
	u32 function;
	/* It only describes the device to the kernel, so the interpreter runs it. */
	bool constant;
	/* Without one, it has a value only for a caller that wants an integer. */
	bool has_value;
	/* Its shape and its strings. The numbers and the bytes are in the registers. */
	union acpi_object value;
	u32 address;
	/* The one that takes its last argument as its value. */
	struct method *sets;
};

/* An ACPI device, which may be one of WMI. */
struct acpi_unit {
	struct unit unit;
	char path[LONGEST_PATH];
	/* The method of ours that sends it a notification. */
	char notifier[8];
	acpi_handle handle;
	struct acpi_device *adev;
	/* What a driver of WMI binds to. */
	struct device *block;
	int method_count;
	struct method *methods[MOST_METHODS];
};

/* values.c */
char *take_rest(struct command *command);
int unescape(char *text, int length);
int value_take(struct command *command, union acpi_object *value);
int value_print(char *text, size_t size, const union acpi_object *value);

/* dmi.c */
extern struct kind dmi_kind;

/* table.c */
int table_load(struct acpi_unit *node, struct command *command);

/* methods.c */
int methods_start(void);
struct method *method_named(struct acpi_unit *node, const char *word);
int method_set(struct acpi_unit *node, struct method *method, struct command *command);
int method_command(struct acpi_unit *node, struct command *command);

/* acpi.c */
extern struct kind acpi_kind, wmi_kind;
struct acpi_unit *node_of(struct unit *unit);
int node_start(struct acpi_unit *node, struct command *command);
void node_scan(acpi_handle handle);

/* ec.c */
extern struct kind ec_kind;

#endif
