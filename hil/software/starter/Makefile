# Builds the program `software`. Add your other C files to SOURCES.
SOURCES = software.c

# A fused multiply-add rounds differently, so without it a PC and a chip give the same bits.
CFLAGS ?= -O2 -g -Wall -Wextra -ffp-contract=off

software: $(SOURCES) wheelbench.c wheelbench_pc.c $(wildcard *.h)
	$(CC) $(CPPFLAGS) $(CFLAGS) $(LDFLAGS) -o $@ $(SOURCES) wheelbench.c wheelbench_pc.c $(LDLIBS) -lm

clean:
	rm -f software

.PHONY: clean
