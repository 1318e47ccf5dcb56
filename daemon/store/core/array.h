/* Growing an array by one element at a time. */
#pragma once

#include <stdlib.h>

/* Returns the array, with room for an element after the first `count`; or NULL, with the array unchanged. */
static inline void *array_grow(void *array, size_t count, size_t *capacity, size_t element_size)
{
    if (count < *capacity)
        return array;
    size_t larger = count * 2 + 16;
    array = reallocarray(array, larger, element_size);
    if (array)
        *capacity = larger;
    return array;
}
