// SPDX-License-Identifier: MIT OR GPL-2.0
/* A sound card with a switch, and a stream that never moves. */
#include "../parts.h"

#include <sound/control.h>
#include <sound/core.h>
#include <sound/pcm.h>

#include "studio.h"

static struct snd_card *card;
static bool on;

static int sound_open(struct snd_pcm_substream *stream)
{
	stream->runtime->hw = (struct snd_pcm_hardware){
		.info = SNDRV_PCM_INFO_INTERLEAVED, .formats = SNDRV_PCM_FMTBIT_S16_LE,
		.rates = SNDRV_PCM_RATE_8000, .rate_min = 8000, .rate_max = 8000, .channels_min = 1, .channels_max = 1,
		.buffer_bytes_max = 8192, .period_bytes_min = 4096, .period_bytes_max = 4096, .periods_min = 2, .periods_max = 2,
	};
	return 0;
}

static int sound_accept(struct snd_pcm_substream *stream)
{
	return 0;
}

static int sound_trigger(struct snd_pcm_substream *stream, int command)
{
	return command == SNDRV_PCM_TRIGGER_START || command == SNDRV_PCM_TRIGGER_STOP ? 0 : -EINVAL;
}

static snd_pcm_uframes_t sound_position(struct snd_pcm_substream *stream)
{
	return 0;
}

static const struct snd_pcm_ops operations = {
	.open = sound_open,
	.close = sound_accept,
	.prepare = sound_accept,
	.trigger = sound_trigger,
	.pointer = sound_position,
};

static int sound_get(struct snd_kcontrol *control, struct snd_ctl_elem_value *value)
{
	value->value.integer.value[0] = on;
	return 0;
}

static int sound_put(struct snd_kcontrol *control, struct snd_ctl_elem_value *value)
{
	on = value->value.integer.value[0];
	return 1;
}

static const struct snd_kcontrol_new master = {
	.iface = SNDRV_CTL_ELEM_IFACE_MIXER,
	.name = "Master Playback Switch",
	.info = snd_ctl_boolean_mono_info,
	.get = sound_get,
	.put = sound_put,
};

static int sound_start(void)
{
	struct snd_pcm *pcm;
	int error = snd_card_new(parent, -1, "studio", THIS_MODULE, 0, &card);

	if (error)
		return error;
	error = snd_pcm_new(card, "studio", 0, 1, 0, &pcm);
	if (!error) {
		snd_pcm_set_ops(pcm, SNDRV_PCM_STREAM_PLAYBACK, &operations);
		snd_pcm_set_managed_buffer_all(pcm, SNDRV_DMA_TYPE_VMALLOC, NULL, 0, 0);
		error = snd_ctl_add(card, snd_ctl_new1(&master, NULL)) ?: snd_card_register(card);
	}
	if (error)
		snd_card_free(card);
	return error;
}

static void sound_stop(void)
{
	snd_card_free(card);
}

const struct part sound = { sound_start, sound_stop };
