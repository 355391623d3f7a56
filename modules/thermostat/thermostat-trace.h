/* SPDX-License-Identifier: MIT OR GPL-2.0 */
#undef TRACE_SYSTEM
#define TRACE_SYSTEM thermostat

#if !defined(THERMOSTAT_TRACE_H) || defined(TRACE_HEADER_MULTI_READ)
#define THERMOSTAT_TRACE_H

#include <linux/tracepoint.h>

TRACE_EVENT(thermostat_reading,
	TP_PROTO(int degrees, bool heating),
	TP_ARGS(degrees, heating),
	TP_STRUCT__entry(
		__field(int, degrees)
		__field(bool, heating)
	),
	TP_fast_assign(
		__entry->degrees = degrees;
		__entry->heating = heating;
	),
	TP_printk("degrees=%d heating=%s", __entry->degrees, __entry->heating ? "on" : "off")
);

#endif

/* Outside the guard, because this is what reads the file again. */
#undef TRACE_INCLUDE_PATH
#define TRACE_INCLUDE_PATH .
#undef TRACE_INCLUDE_FILE
#define TRACE_INCLUDE_FILE thermostat-trace
#include <trace/define_trace.h>
