/* QEMU's RISC-V virt board. picolibc's own script does the rest. */
__flash = 0x80000000;
__flash_size = 4M;
__ram = 0x80400000;
__ram_size = 4M;
__stack_size = 64K;

INCLUDE picolibc.ld
