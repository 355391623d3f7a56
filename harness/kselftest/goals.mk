# Read after a selftest directory's own Makefile.
.PHONY: all kmodrig-list

all:

kmodrig-list:
	@:$(foreach name,$(filter TEST_%,$(.VARIABLES)),$(info kmodrig: $(name) $(strip $($(name)))))
