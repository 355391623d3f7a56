// SPDX-License-Identifier: MIT OR GPL-2.0
/* The bytes that a device has been told to give, by what the driver asks for. */
#include <linux/slab.h>

#include "peripheral.h"

static const char *const question_names[] = { "control", "descriptor", "reply", "feature", "input" };

/* It gives each of its turns once, and then keeps to the last. */
struct reply {
	struct list_head list;
	struct question question;
	int turn_count, at;
	struct turn {
		const u8 *bytes;
		u32 size;
		bool stalls, padded;
	} turns[MOST_TURNS];
	u8 bytes[];
};

static bool covers(const struct question *general, const struct question *question)
{
	return general->kind == question->kind && general->count <= question->count &&
	       !memcmp(general->numbers, question->numbers, general->count * sizeof(*general->numbers));
}

/* The one that says most about the question. */
static struct reply *find_reply(struct peripheral *peripheral, const struct question *question)
{
	struct reply *each, *best = NULL;

	list_for_each_entry(each, &peripheral->replies, list)
		if (covers(&each->question, question) && (!best || each->question.count > best->question.count))
			best = each;
	return best;
}

/* Gives the number of bytes, -EPIPE, or -ENODATA where the device has not been told. */
static int give_reply(struct peripheral *peripheral, const struct question *question, u8 *to, u32 room)
{
	struct reply *reply = find_reply(peripheral, question);
	const struct turn *turn;

	if (!reply)
		return -ENODATA;
	turn = &reply->turns[reply->at];
	reply->at = min(reply->at + 1, reply->turn_count - 1);
	if (turn->stalls)
		return -EPIPE;
	memcpy(to, turn->bytes, min(room, turn->size));
	if (turn->padded && room > turn->size)
		memset(to + turn->size, 0, room - turn->size);
	return turn->padded ? room : min(room, turn->size);
}

/* NAME[:NUMBER[/NUMBER[/NUMBER]]] */
static int read_question(char *text, struct question *question)
{
	int kind = match_string(question_names, ARRAY_SIZE(question_names), strsep(&text, ":"));

	if (kind < 0)
		return kind;
	*question = (struct question){ .kind = kind };
	while (text) {
		const char *word = strsep(&text, "/");

		if (question->count == ARRAY_SIZE(question->numbers) ||
		    kstrtou32(word, strncasecmp(word, "0x", 2) ? 10 : 16, &question->numbers[question->count++]))
			return -EINVAL;
	}
	return 0;
}

/* With commas between: "stall", or hex digits, which "..." may follow. */
static int read_turns(char *text, struct reply *reply)
{
	u8 *to = reply->bytes;

	while (text) {
		const char *word = strsep(&text, ",");
		struct turn *turn = &reply->turns[reply->turn_count];
		size_t digits;

		if (reply->turn_count++ == MOST_TURNS)
			return -EINVAL;
		turn->stalls = !strcmp(word, "stall");
		if (turn->stalls)
			continue;
		word += strncasecmp(word, "0x", 2) ? 0 : 2;
		digits = strspn(word, "0123456789abcdefABCDEF");
		turn->padded = !strcmp(word + digits, "...");
		turn->bytes = to;
		turn->size = digits / 2;
		if (digits % 2 || (word[digits] && !turn->padded) || hex2bin(to, word, turn->size))
			return -EINVAL;
		to += turn->size;
	}
	return 0;
}

/* set QUESTION=TURNS, as the setting has it. */
static int set_reply(struct peripheral *peripheral, struct command *command)
{
	const char *word = board_word(command);
	char *turns, *copy;
	struct reply *reply, *old;
	int error;

	if (board_end(command))
		return -EINVAL;
	turns = copy = kstrdup(word, GFP_KERNEL);
	reply = kzalloc(sizeof(*reply) + strlen(word) / 2, GFP_KERNEL);
	error = copy && reply ? read_question(strsep(&turns, "="), &reply->question) : -ENOMEM;
	if (!error)
		error = turns ? read_turns(turns, reply) : -EINVAL;
	kfree(copy);
	if (error) {
		kfree(reply);
		return refuse(command, "expected a reply such as %s=0102, got \"%.60s\"\n",
			      peripheral->is_hid ? "feature:2" : "control:0x01", word);
	}

	spin_lock_irq(&peripheral->lock);
	old = find_reply(peripheral, &reply->question);
	if (old && old->question.count == reply->question.count) {
		list_del(&old->list);
		kfree(old);
	}
	list_add(&reply->list, &peripheral->replies);
	spin_unlock_irq(&peripheral->lock);
	return 0;
}

/* The latest comes last. */
static void note_question(struct peripheral *peripheral, const struct question *question, u32 size)
{
	typeof(*peripheral->asked) *asked = peripheral->asked;
	int i = peripheral->asked_count;
	u32 count;

	while (i-- && !covers(&asked[i].question, question))
		continue;
	count = i >= 0 ? asked[i].count + 1 : 1;
	if (i >= 0)
		size = max(size, asked[i].size);
	else if (peripheral->asked_count < MOST_QUESTIONS)
		i = peripheral->asked_count++;
	i = max(i, 0);
	memmove(asked + i, asked + i + 1, (peripheral->asked_count - i - 1) * sizeof(*asked));
	asked[peripheral->asked_count - 1] = (typeof(*asked)){ *question, size, count };
}

/* A line for each, from which `check` learns: the question, the most bytes that were asked for, and how often. */
static int list_questions(struct peripheral *peripheral, struct command *command)
{
	int i, j;

	spin_lock_irq(&peripheral->lock);
	for (i = 0; i < peripheral->asked_count; i++) {
		const struct question *question = &peripheral->asked[i].question;

		board_answer(command, "%s", question_names[question->kind]);
		for (j = 0; j < question->count; j++)
			board_answer(command, "%c0x%02x", j ? '/' : ':', question->numbers[j]);
		board_answer(command, " %u %u\n", peripheral->asked[i].size, peripheral->asked[i].count);
	}
	spin_unlock_irq(&peripheral->lock);
	return 0;
}
