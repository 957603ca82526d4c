/* What the files of this folder share. They are compiled once for each instruction set, with its
 * APF_LANES, and APF_FOR_TARGET appends its name. */
#ifndef APF_CPU_TARGET_H
#define APF_CPU_TARGET_H

#ifdef APF_TARGET
#ifdef __SSE2__
#include <xmmintrin.h>
#endif

#define APF_JOIN(name, target) name##_##target
#define APF_EXPAND(name, target) APF_JOIN(name, target)
#define APF_FOR_TARGET(name) APF_EXPAND(name, APF_TARGET)

/* Denormal numbers arise ahead of every front, and are very slow on many processors. Returns the
 * mode to restore. */
static inline unsigned apf_flush_denormals(void) {
#ifdef __SSE2__
    const unsigned mode = _mm_getcsr();
    _mm_setcsr(mode | 0x8040U);
    return mode;
#else
    return 0;
#endif
}

static inline void apf_restore_mode(unsigned mode) {
#ifdef __SSE2__
    _mm_setcsr(mode);
#else
    (void)mode;
#endif
}
#endif

#endif
