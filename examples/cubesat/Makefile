# `make` builds the program for this PC, and `make board` builds for a Cortex-M4.

# The files that `wheelbench software new` writes. Outside this repository, give that folder.
FRAMING ?= ../../hil/software/starter

# With no fused multiply-add, the PC and the chip round alike.
FLAGS = -std=c99 -O2 -g -Wall -Wextra -ffp-contract=off -I$(FRAMING)
CHIP = arm-none-eabi-gcc -mcpu=cortex-m4 -mthumb -mfloat-abi=hard -mfpu=fpv4-sp-d16 -ffreestanding -nostdlib
SHARED = software.c vectors.h $(FRAMING)/wheelbench.c $(FRAMING)/wheelbench.h

software: $(SHARED) $(FRAMING)/wheelbench_pc.c
	$(CC) $(FLAGS) -o $@ $(filter %.c,$^) -lm

board: semihosting.elf uart.elf

uart.elf: FLAGS += -DUSE_UART
semihosting.elf uart.elf: $(SHARED) board/board.c board/board.ld
	$(CHIP) $(FLAGS) -T board/board.ld -o $@ $(filter %.c,$^) -lgcc

clean:
	rm -f software semihosting.elf uart.elf

.PHONY: board clean
