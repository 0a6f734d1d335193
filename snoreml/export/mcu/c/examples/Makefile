# make                    score_wav, for this computer
# make qemu WAV=FILE      scores FILE on an emulated Cortex-M4F, and counts instructions
# make test               the gadget's tests
CFLAGS ?= -O2
STRICT = -std=c99 -Wall -Wextra -Werror
CORTEX_M4 = -mcpu=cortex-m4 -mthumb -mfloat-abi=hard -mfpu=fpv4-sp-d16
LIBRARY = $(wildcard ../*.c ../*.h) wav.c wav.h
WAV ?= input.wav

score_wav: score_wav.c $(LIBRARY)
	$(CC) $(STRICT) $(CFLAGS) -I.. $(filter %.c,$^) -o $@

snore_qemu.elf: qemu/main.c qemu/startup.c qemu/mps2.ld $(LIBRARY)
	arm-none-eabi-gcc $(STRICT) $(CFLAGS) $(CORTEX_M4) -I.. -I. --specs=rdimon.specs \
		-T qemu/mps2.ld $(filter %.c,$^) -o $@

test_gadget: gadget/test_gadget.c gadget/gadget.c gadget/gadget.h
	$(CC) $(STRICT) $(CFLAGS) $(filter %.c,$^) -o $@

qemu: snore_qemu.elf
	qemu-system-arm -M mps2-an386 -nographic -monitor none -serial none -semihosting \
		-icount shift=0 -kernel $< -append '"$(WAV)"'

test: test_gadget
	./test_gadget

.PHONY: qemu test
