// SPDX-License-Identifier: MIT OR GPL-2.0
/* Reads and prints ACPI's values: 5, "text", bytes:01ff, bytes:01/32 with zeroes up to that size, {5,"text"} and none. */
#include <linux/ctype.h>
#include <linux/slab.h>

#include "firmware.h"

#define BYTES "bytes:"
#define MOST_ELEMENTS 255
#define MOST_DEPTH 4
#define MOST_SHOWN_BYTES 64

/* The rest of the words as one text, which lasts as long as the command. */
char *take_rest(struct command *command)
{
	char *start = *command->words, *end = start;

	/* They lie in one string, where the spaces have become zeroes. */
	for (; *command->words; command->words++) {
		while (end < *command->words)
			*end++ = ' ';
		end += strlen(end);
	}
	return start ?: "";
}

/* Replaces each \xNN, ends the text, and gives its new length. */
int unescape(char *text, int length)
{
	int from = 0, to = 0;

	while (from < length) {
		u8 byte = text[from++];

		if (byte == '\\' && from + 3 <= length && text[from] == 'x' && !hex2bin(&byte, text + from + 1, 1))
			from += 3;
		text[to++] = byte;
	}
	text[to] = '\0';
	return to;
}

static bool read_string(const char *start, size_t length, union acpi_object *value)
{
	value->type = ACPI_TYPE_STRING;
	value->string.pointer = kmemdup_nul(start, length, GFP_KERNEL);
	if (value->string.pointer)
		value->string.length = unescape(value->string.pointer, length);
	return value->string.pointer;
}

static bool read_number(const char *start, size_t length, u64 *number)
{
	char word[24];

	snprintf(word, sizeof(word), "%.*s", (int)length, start);
	return length < sizeof(word) && !kstrtou64(word, strncasecmp(word, "0x", 2) ? 10 : 16, number);
}

static bool read_buffer(const char *start, size_t length, union acpi_object *value)
{
	size_t digits = min(strcspn(start, "/"), length);
	u64 size = digits / 2;

	if (digits % 2 || (digits < length && !read_number(start + digits + 1, length - digits - 1, &size)) ||
	    size < digits / 2 || size > ARGUMENTS_AT)
		return false;
	value->type = ACPI_TYPE_BUFFER;
	value->buffer.length = size;
	value->buffer.pointer = kzalloc(size, GFP_KERNEL);
	return value->buffer.pointer && !hex2bin(value->buffer.pointer, start, digits / 2);
}

/* Gives what follows it, or NULL. */
static const char *read_value(const char *text, union acpi_object *value, int depth)
{
	size_t length = strcspn(text, ",}");
	const char *quote;

	if (*text == '"') {
		quote = strchr(text + 1, '"');
		return quote && read_string(text + 1, quote - text - 1, value) ? quote + 1 : NULL;
	}
	if (str_has_prefix(text, BYTES))
		return read_buffer(text + strlen(BYTES), length - strlen(BYTES), value) ? text + length : NULL;
	/* A shell has taken the quotes off. */
	if (isalpha(*text))
		return read_string(text, length, value) ? text + length : NULL;
	value->type = ACPI_TYPE_INTEGER;
	if (*text != '{')
		return read_number(text, length, &value->integer.value) ? text + length : NULL;

	value->type = ACPI_TYPE_PACKAGE;
	value->package.count = 0;
	value->package.elements = depth < MOST_DEPTH ? kcalloc(MOST_ELEMENTS, sizeof(*value), GFP_KERNEL) : NULL;
	if (value->package.elements && text[1] == '}')
		return text + 2;
	while (value->package.elements && value->package.count < MOST_ELEMENTS) {
		text = read_value(skip_spaces(text + 1), &value->package.elements[value->package.count++], depth + 1);
		if (!text || *text != ',')
			return text && *text == '}' ? text + 1 : NULL;
	}
	return NULL;
}

int value_take(struct command *command, union acpi_object *value)
{
	const char *text = take_rest(command), *end;

	*value = (union acpi_object){ ACPI_TYPE_ANY };
	end = strcmp(text, "none") ? read_value(text, value, 0) : "";
	if (end && !*end)
		return 0;
	return refuse(command, "expected a number, a text, bytes:HEX, {VALUE,VALUE} or none, got \"%.60s\"\n", text);
}

static int print_buffer(char *text, size_t size, const u8 *bytes, u32 length)
{
	u32 shown = length;
	int used;

	while (length > 8 && shown && !bytes[shown - 1])
		shown--;
	used = scnprintf(text, size, BYTES "%*phN%s", min_t(int, shown, MOST_SHOWN_BYTES), bytes, shown > MOST_SHOWN_BYTES ? "..." : "");
	return used + (shown < length || shown > MOST_SHOWN_BYTES ? scnprintf(text + used, size - used, "/%u", length) : 0);
}

int value_print(char *text, size_t size, const union acpi_object *value)
{
	int used;
	u32 i;

	switch (value->type) {
	case ACPI_TYPE_ANY:
		return scnprintf(text, size, "none");
	case ACPI_TYPE_INTEGER:
		return scnprintf(text, size, value->integer.value < 10 ? "%llu" : "%#llx", value->integer.value);
	case ACPI_TYPE_STRING:
		return scnprintf(text, size, "\"%*pEhp\"", (int)strnlen(value->string.pointer ?: "", value->string.length),
				 value->string.pointer ?: "");
	case ACPI_TYPE_BUFFER:
		return print_buffer(text, size, value->buffer.pointer, value->buffer.length);
	case ACPI_TYPE_PACKAGE:
		used = scnprintf(text, size, "{");
		for (i = 0; i < value->package.count; i++) {
			used += scnprintf(text + used, size - used, "%s", i ? "," : "");
			used += value_print(text + used, size - used, &value->package.elements[i]);
		}
		return used + scnprintf(text + used, size - used, "}");
	default:
		return scnprintf(text, size, "reference");
	}
}
