// The STREAM triad on one core, counting 24 bytes for each element as STREAM does. Prints the best bytes a second.
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

static double now(void) {
    struct timespec t;
    clock_gettime(CLOCK_MONOTONIC, &t);
    return t.tv_sec + 1e-9 * t.tv_nsec;
}

int main(void) {
    const long n = 40000000;
    double *a = malloc(8 * n), *b = malloc(8 * n), *c = malloc(8 * n), best = 0;
    if (!a || !b || !c) return 1;
    for (long i = 0; i < n; i++) a[i] = b[i] = c[i] = i;
    for (int round = 0; round < 10; round++) {
        double start = now();
        for (long i = 0; i < n; i++) a[i] = b[i] + 3.0 * c[i];
        __asm__ volatile("" : : "r"(a) : "memory");
        double rate = 24.0 * n / (now() - start);
        if (rate > best) best = rate;
    }
    printf("%g\n", best);
    return 0;
}
