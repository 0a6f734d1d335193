/* Links the library alone, so that its size is all that the file holds. */
SECTIONS
{
    .text : { *(.text*) *(.rodata*) *(.srodata*) *(.ARM.ex*) }
    . = ALIGN(4096);
    .data : { *(.data*) *(.sdata*) }
    .bss : { *(.sbss*) *(.bss*) *(COMMON) }
}
