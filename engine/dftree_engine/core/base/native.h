/* What Cython cannot say: scans of a whole node without branches, prefetches and huge pages.
 *
 * Every scan reads all of its fixed-size array, so the caller masks off the unused end.
 * SSE2 is part of every x86-64, and AVX2 is chosen at run time. Elsewhere the plain loops are left
 * to the compiler. */

#include <stdint.h>
#include <sys/mman.h>
#ifdef __SSE2__
#include <immintrin.h>
#endif

#define DFT_WIDTH 64
#define DFT_FANOUT 32
#define DFT_BUCKET 8
#define DFT_FAR (1 << 30)

static inline int dft_highest_bit(uint64_t bits) { return 63 - __builtin_clzll(bits); }
static inline int dft_lowest_bit(uint64_t bits) { return __builtin_ctzll(bits); }

/* GCC drops a function that only prefetches, unless it has some other effect. */
static inline void dft_prefetch(const void *address) {
    __builtin_prefetch(address);
    __asm__ volatile("");
}

static inline void dft_want_huge_pages(void *start, size_t size) {
#ifdef MADV_HUGEPAGE
    uintptr_t page = ((uintptr_t)start + 4095) & ~(uintptr_t)4095;
    if (size >= 2 << 20) madvise((void *)page, size - 4096, MADV_HUGEPAGE);
#endif
}

#ifdef __SSE2__
#define DFT_LOAD(address) _mm_loadu_si128((const __m128i *)(address))
/* A bit for each of sixteen 32-bit items that passes the comparison with x. */
#define DFT_SIXTEEN(compare, at, x)                                                  \
    (uint64_t) _mm_movemask_epi8(_mm_packs_epi16(                                    \
        _mm_packs_epi32(compare(DFT_LOAD(at), x), compare(DFT_LOAD(at + 4), x)),     \
        _mm_packs_epi32(compare(DFT_LOAD(at + 8), x), compare(DFT_LOAD(at + 12), x))))
#endif

#ifdef __SSE2__
#define DFT_AVX2 __attribute__((target("avx2")))
#define DFT_HAS_AVX2 __builtin_expect(__builtin_cpu_supports("avx2") != 0, 1)

DFT_AVX2 static uint64_t dft_matches_avx2(const uint32_t *items, uint32_t item, uint32_t ignored) {
    /* Packing works within each half of a register, so the result needs putting in order. */
    const __m256i any = _mm256_set1_epi32(ignored), x = _mm256_set1_epi32(item | ignored);
    const __m256i order = _mm256_setr_epi32(0, 4, 1, 5, 2, 6, 3, 7);
    uint64_t bits = 0;
    for (int i = 0; i < DFT_WIDTH; i += 32) {
#define DFT_EIGHT(j) \
    _mm256_cmpeq_epi32(_mm256_or_si256(_mm256_loadu_si256((void *)(items + i + j)), any), x)
        __m256i bytes = _mm256_packs_epi16(_mm256_packs_epi32(DFT_EIGHT(0), DFT_EIGHT(8)),
                                           _mm256_packs_epi32(DFT_EIGHT(16), DFT_EIGHT(24)));
        uint32_t half = _mm256_movemask_epi8(_mm256_permutevar8x32_epi32(bytes, order));
        bits |= (uint64_t)half << i;
    }
    return bits;
}
#endif

/* A bit for each item of a node that equals the given one, but for the ignored bits. */
static inline uint64_t dft_matches(const uint32_t *items, uint32_t item, uint32_t ignored) {
#ifdef __SSE2__
    if (DFT_HAS_AVX2) return dft_matches_avx2(items, item, ignored);
#endif
    uint64_t bits = 0;
    for (int i = 0; i < DFT_WIDTH; i++)
        bits |= (uint64_t)((items[i] | ignored) == (item | ignored)) << i;
    return bits;
}

/* The first slot of a bucket that has the tag in its bits above the mask, or else the last. */
static inline int dft_find_tag(const uint32_t *slots, uint32_t tag, uint32_t mask) {
    uint32_t bits = 1 << (2 * DFT_BUCKET - 1);
#ifdef __SSE2__
    const __m128i low = _mm_set1_epi32(mask), wanted = _mm_set1_epi32(tag | mask);
#define DFT_TAGGED(at) _mm_cmpeq_epi32(_mm_or_si128(DFT_LOAD(at), low), wanted)
    bits |= _mm_movemask_epi8(_mm_packs_epi32(DFT_TAGGED(slots), DFT_TAGGED(slots + 4)));
#else
    for (int i = 0; i < DFT_BUCKET; i++) bits |= ((slots[i] | mask) == (tag | mask)) << 2 * i;
#endif
    return __builtin_ctz(bits) / 2;
}

/* The depth before each token, where even tokens open and odd ones close. Returns the last after. */
static inline int dft_write_depths(const uint32_t *tokens, int count, int8_t *depths) {
#ifdef __SSE2__
    const __m128i one = _mm_set1_epi32(1), ones = _mm_set1_epi8(1);
    __m128i carried = _mm_setzero_si128();
    for (int i = 0; i < DFT_WIDTH; i += 16) {
#define DFT_ODD(j) _mm_and_si128(DFT_LOAD(tokens + i + j), one)
        __m128i odd = _mm_packs_epi16(_mm_packs_epi32(DFT_ODD(0), DFT_ODD(4)),
                                      _mm_packs_epi32(DFT_ODD(8), DFT_ODD(12)));
        __m128i steps = _mm_sub_epi8(ones, _mm_add_epi8(odd, odd)), after = steps;
        after = _mm_add_epi8(after, _mm_slli_si128(after, 1));
        after = _mm_add_epi8(after, _mm_slli_si128(after, 2));
        after = _mm_add_epi8(after, _mm_slli_si128(after, 4));
        after = _mm_add_epi8(_mm_add_epi8(after, _mm_slli_si128(after, 8)), carried);
        _mm_storeu_si128((__m128i *)(depths + i), _mm_sub_epi8(after, steps));
        carried = _mm_set1_epi8(_mm_extract_epi16(after, 7) >> 8);
    }
#else
    for (int i = 0, depth = 0; i < count; depth += 1 - 2 * (int)(tokens[i++] & 1)) depths[i] = depth;
#endif
    return depths[count - 1] + 1 - 2 * (int)(tokens[count - 1] & 1);
}

/* A bit for each depth of a leaf that is below the level. */
static inline uint64_t dft_below_in_leaf(const int8_t *depths, int level) {
    int8_t clamped = level < -127 ? -127 : level > 127 ? 127 : level;
    uint64_t bits = 0;
#ifdef __SSE2__
    for (int i = 0; i < DFT_WIDTH; i += 16)
        bits |= (uint64_t)_mm_movemask_epi8(
                    _mm_cmplt_epi8(DFT_LOAD(depths + i), _mm_set1_epi8(clamped))) << i;
#else
    for (int i = 0; i < DFT_WIDTH; i++) bits |= (uint64_t)(depths[i] < clamped) << i;
#endif
    return bits;
}

static inline uint64_t dft_below_in_row(const int32_t *lows, int level) {
    uint64_t bits = 0;
#ifdef __SSE2__
    for (int i = 0; i < DFT_FANOUT; i += 16)
        bits |= DFT_SIXTEEN(_mm_cmplt_epi32, lows + i, _mm_set1_epi32(level)) << i;
#else
    for (int i = 0; i < DFT_FANOUT; i++) bits |= (uint64_t)(lows[i] < level) << i;
#endif
    return bits;
}

/* The least of depths[start:stop]; DFT_FAR if that is empty. */
static inline int dft_least_in_leaf(const int8_t *depths, int start, int stop) {
    uint8_t least = 255, from = start, span = stop - start;
    for (uint8_t i = 0; i < DFT_WIDTH; i++) {
        uint8_t biased = (depths[i] ^ 128) | -((uint8_t)(i - from) >= span);
        least = biased < least ? biased : least;
    }
    return least == 255 ? DFT_FAR : least - 128;
}

__attribute__((always_inline))
static inline int dft_least_in_row_plain(const int32_t *lows, int start, int stop) {
    int32_t least = DFT_FAR;
#pragma GCC unroll 1
    for (int i = 0; i < DFT_FANOUT; i++) {
        int32_t inside = -((i >= start) & (i < stop));
        int32_t low = (lows[i] & inside) | (DFT_FAR & ~inside);
        least = low < least ? low : least;
    }
    return least;
}

#ifdef __SSE2__
DFT_AVX2 static int dft_least_in_row_avx2(const int32_t *lows, int start, int stop) {
    return dft_least_in_row_plain(lows, start, stop);
}
#endif

static inline int dft_least_in_row(const int32_t *lows, int start, int stop) {
#ifdef __SSE2__
    if (DFT_HAS_AVX2) return dft_least_in_row_avx2(lows, start, stop);
#endif
    return dft_least_in_row_plain(lows, start, stop);
}
