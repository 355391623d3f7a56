# Read before a wrapper makefile, so that its recipes go through the guard and its sub-makes through ours.
override SHELL = $(KMODRIG_WORK)/guard target=$@
override MAKE = make
