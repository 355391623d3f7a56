# Stands in for the kernel's lib.mk, for a selftest directory that lives outside the kernel's tree.
# make's built-in rules compile the programs.
generated := TEST_GEN_PROGS TEST_GEN_PROGS_EXTENDED TEST_GEN_FILES
$(foreach list,$(generated),$(eval $(list) := $(addprefix $(OUTPUT)/,$($(list)))))

CC := $(CROSS_COMPILE)gcc
CFLAGS += -D_GNU_SOURCE= $(USERCFLAGS)
LDFLAGS += $(USERLDFLAGS)

all: $(foreach list,$(generated),$($(list)))
