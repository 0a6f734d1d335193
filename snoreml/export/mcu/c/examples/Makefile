# make                     score_wav, for this computer
# make find_events         the same, with a line a snore
# make qemu WAV=FILE       scores FILE on an emulated Cortex-M4F, and counts instructions
# make qemu-m0 WAV=FILE    the same on a Cortex-M0
# make qemu-riscv WAV=FILE the same on RV32IMC; FILE may not hold a space
# make test                the gadget's tests
CFLAGS ?= -O2
STRICT = -std=c99 -Wall -Wextra -Werror
CORTEX_M4 = -mcpu=cortex-m4 -mthumb -mfloat-abi=hard -mfpu=fpv4-sp-d16
CORTEX_M0 = -mcpu=cortex-m0 -mthumb
RISCV = -march=rv32imc -mabi=ilp32 --specs=picolibc.specs --oslib=semihost --crt0=semihost
QEMU = -nographic -monitor none -serial none -icount shift=0 -kernel $<
LIBRARY = $(wildcard ../*.c ../*.h) wav.c wav.h
WAV ?= input.wav

score_wav find_events: %: %.c $(LIBRARY)
	$(CC) $(STRICT) $(CFLAGS) -I.. $(filter %.c,$^) -o $@

snore_qemu.elf: CORE = $(CORTEX_M4)
snore_m0.elf: CORE = $(CORTEX_M0)
snore_qemu.elf snore_m0.elf: qemu/main.c qemu/startup.c qemu/mps2.ld $(LIBRARY)
	arm-none-eabi-gcc $(STRICT) $(CFLAGS) $(CORE) -I.. -I. --specs=rdimon.specs \
		-T qemu/mps2.ld $(filter %.c,$^) -o $@

snore_riscv.elf: qemu/main.c qemu/virt.ld $(LIBRARY)
	riscv64-unknown-elf-gcc $(STRICT) $(CFLAGS) $(RISCV) -I.. -I. -T qemu/virt.ld \
		$(filter %.c,$^) -o $@

test_gadget: gadget/test_gadget.c gadget/gadget.c gadget/gadget.h
	$(CC) $(STRICT) $(CFLAGS) $(filter %.c,$^) -o $@

qemu: snore_qemu.elf
	qemu-system-arm -M mps2-an386 -semihosting $(QEMU) -append '"$(WAV)"'

qemu-m0: snore_m0.elf
	qemu-system-arm -M microbit -global nrf51-soc.flash-size=4194304 \
		-global nrf51-soc.sram-size=4194304 -semihosting $(QEMU) -append '"$(WAV)"'

qemu-riscv: snore_riscv.elf
	qemu-system-riscv32 -M virt -cpu rv32,f=false,d=false -bios none -chardev stdio,id=out \
		-semihosting-config enable=on,chardev=out $(QEMU) -append '$(WAV)'

test: test_gadget
	./test_gadget

.PHONY: qemu qemu-m0 qemu-riscv test
