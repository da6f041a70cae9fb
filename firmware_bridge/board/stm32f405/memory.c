/* The compiler calls these for ordinary C, such as an array that is set to {0}. A C library that
 * is linked in takes their place. Volatile, or each would be compiled into a call to itself. */
#include <stddef.h>
#include <stdint.h>

#define WEAK __attribute__((weak, used))

WEAK void *memset(void *target, int value, size_t size) {
    for (volatile unsigned char *at = target; size > 0; size--) {
        *at++ = (unsigned char)value;
    }
    return target;
}

WEAK void *memmove(void *target, const void *source, size_t size) {
    volatile unsigned char *to = target;
    const unsigned char *from = source;
    for (size_t i = 0; i < size; i++) {
        const size_t at = (uintptr_t)target < (uintptr_t)source ? i : size - 1 - i;
        to[at] = from[at];
    }
    return target;
}

WEAK void *memcpy(void *target, const void *source, size_t size) {
    return memmove(target, source, size);
}

WEAK int memcmp(const void *one, const void *other, size_t size) {
    const volatile unsigned char *a = one, *b = other;
    size_t i = 0;
    while (i < size && a[i] == b[i]) {
        i++;
    }
    return i < size ? a[i] - b[i] : 0;
}
