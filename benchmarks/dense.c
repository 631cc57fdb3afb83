/* Plain sampling of a 64x64 plane that fails on a 2x2 block: the peer for dense sampling.
 *
 *   dense Q LATTICES   prints the number of lattices that fail
 *
 * A row is one 64-bit word. Each cell is compared with the binary digits of q, a random word for
 * each digit, until all 64 are settled. A lattice is left at its first failure. The generator is
 * xoshiro256++ (Blackman & Vigna, 2021).
 */
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

static inline uint64_t turned(uint64_t x, int by) { return x << by | x >> (64 - by); }

int main(int count, char **words) {
    if (count != 3) return 2;
    double q = atof(words[1]);
    long lattices = atol(words[2]), failed = 0;
    uint64_t digit[64], a = 0x9E3779B97F4A7C15, b = 0xBF58476D1CE4E5B9, c = 0x94D049BB133111EB, d = 1;
    for (int place = 0; place < 64; place++) {
        q *= 2;
        digit[place] = q >= 1 ? ~0ULL : 0;
        q -= q >= 1;
    }
    for (long lattice = 0; lattice < lattices; lattice++) {
        uint64_t above = 0;
        for (int row = 0; row < 64; row++) {
            uint64_t cells = 0, open = ~0ULL;
            /* Eight digits between tests keep the branch predictable. */
            for (int first = 0; open && first < 64; first += first ? 4 : 8)
                for (int place = first; place < first + (first ? 4 : 8); place++) {
                    uint64_t random = turned(a + d, 23) + a, shifted = b << 17;
                    c ^= a, d ^= b, b ^= c, a ^= d, c ^= shifted, d = turned(d, 45);
                    cells |= open & random & digit[place];
                    open &= ~random;
                }
            uint64_t pairs = cells & cells >> 1;
            if (pairs & above) {
                failed++;
                break;
            }
            above = pairs;
        }
    }
    printf("%ld\n", failed);
    return 0;
}
