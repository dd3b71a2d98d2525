/* A vector of doubles as wide as the instruction set being compiled for, and the few operations on it that C's
 * operators do not give. Data may be stored as float; arithmetic is in double.
 *
 * A load or store handles min(count, LANES) entries and touches no memory past them; missing lanes load as zero. */
#ifndef FASTPROX_SIMD_H
#define FASTPROX_SIMD_H

#include <math.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#if defined(__SSE2__) && defined(__GNUC__)
#include <immintrin.h>
#endif

#if defined(__AVX512F__)
#define LANES 8
#elif defined(__AVX2__)
#define LANES 4
#elif defined(__GNUC__)
#define LANES 2
#else
#define LANES 1
#endif

/* Rows in a tile of `cross`, so that its accumulators stay in registers. */
#define TILE (LANES == 8 ? 4 : LANES == 4 ? 3 : 2)

/* Lines that are read at once from beyond the second-level cache: as many as the registers allow. */
#define DEPTH (LANES == 8 ? 8 : 4)

#if LANES > 1
#define INLINE static inline __attribute__((always_inline))
#undef CYTHON_INLINE
#define CYTHON_INLINE inline __attribute__((always_inline))
typedef double vec __attribute__((vector_size(8 * LANES)));
typedef float vec32 __attribute__((vector_size(4 * LANES)));
typedef uint64_t bits __attribute__((vector_size(8 * LANES)));
#define LANE(v, i) (v)[i]
#define WIDEN(v) __builtin_convertvector(v, vec)
#define NARROW(v) __builtin_convertvector(v, vec32)
#define MASK(comparison) ((bits)(comparison))
#define PARTIAL(count) __builtin_expect((count) < LANES, 0)
#else
#define INLINE static inline
typedef double vec;
typedef float vec32;
typedef uint64_t bits;
#define LANE(v, i) (v)
#define WIDEN(v) ((double)(v))
#define NARROW(v) ((float)(v))
#define MASK(comparison) (0 - (bits)(comparison))
#define PARTIAL(count) 0
#endif

INLINE bits to_bits(vec v) { bits b; memcpy(&b, &v, sizeof b); return b; }
INLINE vec from_bits(bits b) { vec v; memcpy(&v, &b, sizeof v); return v; }
INLINE vec splat(double a) { vec zero = {0}; return a - zero; }
INLINE vec vabs(vec v) { return from_bits(to_bits(v) & ~to_bits(splat(-0.0))); }

/* a > b ? yes : no, lane by lane */
INLINE vec if_above(vec a, vec b, vec yes, vec no) {
#if LANES == 8
    return _mm512_mask_blend_pd(_mm512_cmp_pd_mask(a, b, _CMP_GT_OQ), no, yes);
#elif LANES == 4
    return _mm256_blendv_pd(no, yes, _mm256_cmp_pd(a, b, _CMP_GT_OQ));
#else
    bits mask = MASK(a > b);
    return from_bits((mask & to_bits(yes)) | (~mask & to_bits(no)));
#endif
}

/* Both return b where either is NaN. */
#if LANES == 8
#define vmax _mm512_max_pd
#define vmin _mm512_min_pd
#elif LANES == 4
#define vmax _mm256_max_pd
#define vmin _mm256_min_pd
#elif LANES == 2 && defined(__SSE2__)
#define vmax _mm_max_pd
#define vmin _mm_min_pd
#else
INLINE vec vmax(vec a, vec b) { return if_above(a, b, a, b); }
INLINE vec vmin(vec a, vec b) { return if_above(b, a, a, b); }
#endif

#if LANES == 8
#define vsqrt _mm512_sqrt_pd
#elif LANES == 4
#define vsqrt _mm256_sqrt_pd
#elif LANES == 2
INLINE vec vsqrt(vec v) { return (vec){sqrt(v[0]), sqrt(v[1])}; }
#else
#define vsqrt sqrt
#endif

/* 1 / sqrt(v) to a few roundings, for a positive normal v */
INLINE vec inverse_sqrt(vec v) {
#if LANES == 8 /* 14 bits, then the series of (1 - e)^(-1/2): several times faster than a root and a division */
    vec y = _mm512_rsqrt14_pd(v), e = 1.0 - v * y * y;
    return y + y * e * (0.5 + e * (0.375 + e * 0.3125));
#else
    return 1.0 / vsqrt(v);
#endif
}

#if LANES == 8
#define FIRST(count) ((__mmask8)((1u << (count)) - 1))
#define LOAD64(p, count) _mm512_maskz_loadu_pd(FIRST(count), p)
#define LOAD32(p, count) _mm256_maskz_loadu_ps(FIRST(count), p)
#define STORE64(p, count, v) _mm512_mask_storeu_pd(p, FIRST(count), v)
#define STORE32(p, count, v) _mm256_mask_storeu_ps(p, FIRST(count), v)
#undef WIDEN
#define WIDEN _mm512_cvtps_pd
#elif LANES == 4
#define FIRST64(count) _mm256_cmpgt_epi64(_mm256_set1_epi64x(count), _mm256_set_epi64x(3, 2, 1, 0))
#define FIRST32(count) _mm_cmpgt_epi32(_mm_set1_epi32((int)(count)), _mm_set_epi32(3, 2, 1, 0))
#define LOAD64(p, count) _mm256_maskload_pd(p, FIRST64(count))
#define LOAD32(p, count) _mm_maskload_ps(p, FIRST32(count))
#define STORE64(p, count, v) _mm256_maskstore_pd(p, FIRST64(count), v)
#define STORE32(p, count, v) _mm_maskstore_ps(p, FIRST32(count), v)
#undef WIDEN
#define WIDEN _mm256_cvtps_pd
#else /* with two lanes, a partial vector is one entry */
#define LOAD64(p, count) (vec){*(p)}
#define LOAD32(p, count) (vec32){*(p)}
#define STORE64(p, count, v) (*(p) = LANE(v, 0))
#define STORE32(p, count, v) (*(p) = LANE(v, 0))
#endif

INLINE vec load64(const double *p, ptrdiff_t count) {
    vec v;
    if (PARTIAL(count)) return LOAD64(p, count);
    memcpy(&v, p, sizeof v);
    return v;
}

INLINE vec load32(const float *p, ptrdiff_t count) {
    vec32 v;
    if (PARTIAL(count)) v = LOAD32(p, count);
    else memcpy(&v, p, sizeof v);
    return WIDEN(v);
}

INLINE void store64(double *p, ptrdiff_t count, vec v) {
    if (PARTIAL(count)) STORE64(p, count, v);
    else memcpy(p, &v, sizeof v);
}

INLINE void store32(float *p, ptrdiff_t count, vec v) {
    vec32 narrow = NARROW(v);
    if (PARTIAL(count)) STORE32(p, count, narrow);
    else memcpy(p, &narrow, sizeof narrow);
}

#if LANES == 8
#define FLOATS(operation) _mm512_##operation##_ps
#elif LANES == 4
#define FLOATS(operation) _mm256_##operation##_ps
#elif LANES == 2 && defined(__SSE2__)
#define FLOATS(operation) _mm_##operation##_ps
#endif

/* Clips 2 LANES floats, or keeps what is clipped off. It stays in single precision, as widening would cost more than
 * the arithmetic does. NaN passes through. */
INLINE void clip_floats(int excess, float lower, float upper, const float *x, float *out) {
#ifdef FLOATS
    __auto_type v = FLOATS(loadu)(x);
    __auto_type clipped = FLOATS(min)(FLOATS(set1)(upper), FLOATS(max)(FLOATS(set1)(lower), v));
    if (excess) clipped = v - clipped;
    FLOATS(storeu)(out, clipped);
#else
    for (int i = 0; i < 2 * LANES; i++) {
        float raised = lower > x[i] ? lower : x[i], clipped = upper < raised ? upper : raised;
        out[i] = excess ? x[i] - clipped : clipped;
    }
#endif
}

/* A vector of floats, as many bytes as a vec. */
#if LANES > 1
#define FLOAT_LANES (2 * LANES)
typedef float floats __attribute__((vector_size(8 * LANES)));
#else
#define FLOAT_LANES 1
typedef float floats;
#endif

INLINE floats splat_floats(float a) { floats zero = {0}; return a - zero; }

INLINE floats join(vec low, vec high) {
#if LANES == 8
    return _mm512_insertf32x8(_mm512_castps256_ps512(NARROW(low)), NARROW(high), 1);
#elif LANES == 4
    return _mm256_insertf128_ps(_mm256_castps128_ps256(NARROW(low)), NARROW(high), 1);
#elif LANES == 2
    return (floats){low[0], low[1], high[0], high[1]};
#else
    return (float)low;
#endif
}

INLINE vec half_of(floats v, int is_high) {
#if LANES == 8
    return WIDEN(is_high ? _mm512_extractf32x8_ps(v, 1) : _mm512_castps512_ps256(v));
#elif LANES == 4
    return WIDEN(is_high ? _mm256_extractf128_ps(v, 1) : _mm256_castps256_ps128(v));
#elif LANES == 2
    return is_high ? (vec){v[2], v[3]} : (vec){v[0], v[1]};
#else
    return is_high ? 0 : v;
#endif
}

INLINE floats load_floats(const float *p, ptrdiff_t count) {
    floats v;
    if (count < FLOAT_LANES) return join(load32(p, count), count > LANES ? load32(p + LANES, count - LANES) : splat(0));
    memcpy(&v, p, sizeof v);
    return v;
}

INLINE vec lane_numbers(void) { static const double numbers[8] = {0, 1, 2, 3, 4, 5, 6, 7}; return load64(numbers, LANES); }

/* v in its first `count` lanes, and `fill` in the rest */
INLINE vec padded(vec v, ptrdiff_t count, double fill) {
    return PARTIAL(count) ? if_above(splat((double)count), lane_numbers(), v, splat(fill)) : v;
}

/* A bit per lane. */
INLINE int any_above(vec a, vec b) {
#if LANES == 8
    return _mm512_cmp_pd_mask(a, b, _CMP_GT_OQ);
#elif LANES == 4
    return _mm256_movemask_pd((vec)(a > b));
#else
    return (LANE(a, 0) > LANE(b, 0)) | (LANE(a, LANES - 1) > LANE(b, LANES - 1)) << (LANES - 1);
#endif
}

/* Writes first + i for each lane i whose bit is set, and returns their count. It may write LANES entries. */
INLINE int list_lanes(int lanes, ptrdiff_t first, ptrdiff_t *out) {
    int count = 0;
#if LANES == 8
    __m512i places = _mm512_add_epi64(_mm512_set1_epi64(first), _mm512_set_epi64(7, 6, 5, 4, 3, 2, 1, 0));
    _mm512_storeu_si512(out, _mm512_maskz_compress_epi64((__mmask8)lanes, places));
    count = __builtin_popcount(lanes);
#elif LANES == 4
    static const uint32_t set_bits[16] = { /* their places, a byte each */
        0, 0, 0x01, 0x0100, 0x02, 0x0200, 0x0201, 0x020100,
        0x03, 0x0300, 0x0301, 0x030100, 0x0302, 0x030200, 0x030201, 0x03020100};
    __m256i places = _mm256_cvtepu8_epi64(_mm_cvtsi32_si128((int)set_bits[lanes]));
    _mm256_storeu_si256((__m256i *)out, _mm256_add_epi64(_mm256_set1_epi64x(first), places));
    count = __builtin_popcount(lanes);
#else
    for (int i = 0; lanes && i < LANES; i++) out[count] = first + i, count += lanes >> i & 1;
#endif
    return count;
}

INLINE double lane_sum(vec v) {
#if LANES == 8
    return _mm512_reduce_add_pd(v);
#elif LANES == 4
    return (v[0] + v[2]) + (v[1] + v[3]);
#elif LANES == 2
    return v[0] + v[1];
#else
    return v;
#endif
}

INLINE double lane_max(vec v) {
#if LANES == 8
    return _mm512_reduce_max_pd(v);
#elif LANES == 4
    __m128d pair = _mm_max_pd(_mm256_extractf128_pd(v, 1), _mm256_castpd256_pd128(v));
    return _mm_max_sd(_mm_unpackhi_pd(pair, pair), pair)[0];
#else
    double best = LANE(v, 0);
    for (int i = 1; i < LANES; i++) best = LANE(v, i) > best ? LANE(v, i) : best;
    return best;
#endif
}

/* The lane sums of four vectors, which share their shuffles. */
INLINE void lane_sums(vec a, vec b, vec c, vec d, double *out) {
#if LANES == 8
    vec ab = _mm512_unpacklo_pd(a, b) + _mm512_unpackhi_pd(a, b), cd = _mm512_unpacklo_pd(c, d) + _mm512_unpackhi_pd(c, d);
    vec halves = _mm512_shuffle_f64x2(ab, cd, 0x88) + _mm512_shuffle_f64x2(ab, cd, 0xdd);
    vec sums = _mm512_shuffle_f64x2(halves, halves, 0x08) + _mm512_shuffle_f64x2(halves, halves, 0x0d);
    _mm256_storeu_pd(out, _mm512_castpd512_pd256(sums));
#elif LANES == 4
    vec ab = _mm256_unpacklo_pd(a, b) + _mm256_unpackhi_pd(a, b), cd = _mm256_unpacklo_pd(c, d) + _mm256_unpackhi_pd(c, d);
    _mm256_storeu_pd(out, _mm256_blend_pd(ab, cd, 0xc) + _mm256_permute2f128_pd(ab, cd, 0x21));
#else
    out[0] = lane_sum(a), out[1] = lane_sum(b), out[2] = lane_sum(c), out[3] = lane_sum(d);
#endif
}

/* A hint only, so the address may lie past the end of an array. */
#if defined(__GNUC__)
#define prefetch(base, bytes) __builtin_prefetch((const void *)((uintptr_t)(base) + (bytes)))
#else
#define prefetch(base, bytes) ((void)0)
#endif

/* Adding ROUNDER leaves the nearest integer in a double's low bits. */
#define ROUNDER 6755399441055744.0

/* 2^k, from k + ROUNDER */
INLINE vec power_of_two(vec shifted) { return from_bits((to_bits(shifted) + 1023) << 52); }

/* floor(log2 v) + ROUNDER, for a positive normal v */
INLINE vec exponent_of(vec v) { return from_bits(to_bits(splat(ROUNDER)) + (to_bits(v) >> 52) - 1023); }

/* Fletcher's checksum in each lane, with a third running sum, since regular data changes in regular ways. */
static uint64_t checksum(const char* data, ptrdiff_t size) {
    bits words, first = {0}, second = {0}, third = {0};
    uint64_t total = 0;
    for (; size >= 8 * LANES; data += 8 * LANES, size -= 8 * LANES) {
        memcpy(&words, data, sizeof words);
        third += second += first += words;
    }
    uint64_t parts[4 * LANES] = {0};
    bits sums[3] = {first, second, third};
    memcpy(parts, sums, sizeof sums);
    memcpy(parts + 3 * LANES, data, size);
    for (int k = 0; k < 4 * LANES; k++) total = (total ^ total >> 32) * 0x9E3779B97F4A7C15u + parts[k];
    return total;
}

#endif
