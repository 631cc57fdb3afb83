/* Plain sampling of a 64x64 plane that fails on a 2x2 block: the peer on a GPU.
 *
 *   dense Q   prints the lattices a second, and the share of them that fail
 *
 * As in dense.c, a row's cells are compared with the binary digits of q until all are settled, and
 * a lattice is left at its first failure. A thread then begins the next, so no warp waits. The
 * generator is xoshiro128++ (Blackman & Vigna, 2021), and q is cut at 32 digits.
 */
#include <chrono>
#include <cstdint>
#include <cstdio>
#include <cstdlib>

constexpr int SIDE = 64, LATTICES_OF_A_THREAD = 64, THREADS = 256, BLOCKS = 4224, CALLS = 20;

struct Generator {
    uint32_t a, b, c, d;

    __device__ static uint32_t mixed(uint64_t x) {
        x *= 0x9E3779B97F4A7C15, x = (x ^ x >> 30) * 0xBF58476D1CE4E5B9;
        return (x ^ x >> 27) * 0x94D049BB133111EB >> 32;
    }
    __device__ Generator(uint64_t n)
        : a(mixed(4 * n + 1)), b(mixed(4 * n + 2)), c(mixed(4 * n + 3)), d(mixed(4 * n + 4)) {}

    __device__ uint32_t next() {
        uint32_t word = __funnelshift_l(a + d, a + d, 7) + a, shifted = b << 9;
        c ^= a, d ^= b, b ^= c, a ^= d, c ^= shifted, d = __funnelshift_l(d, d, 11);
        return word;
    }
    __device__ uint32_t cells(uint32_t digits) {
        uint32_t failed = 0, open = ~0u;
#pragma unroll
        for (int place = 0; place < 32; place++) {
            if (place >= 8 && place % 2 == 0 && !open) break;
            uint32_t coins = next();
            failed |= open & coins & (uint32_t)((int32_t)(digits << place) >> 31);
            open &= ~coins;
        }
        return failed;
    }
};

__global__ void count_failures(uint32_t digits, uint64_t first, unsigned long long *tally) {
    Generator generator(first + blockIdx.x * THREADS + threadIdx.x);
    uint64_t above = 0;
    uint32_t failures = 0;
    for (int done = 0, row = 0; done < LATTICES_OF_A_THREAD;) {
        uint64_t cells = generator.cells(digits);
        cells = cells << 32 | generator.cells(digits);
        uint64_t pairs = cells & cells >> 1;
        bool fails = pairs & above, ends = fails || ++row == SIDE;
        failures += fails, done += ends;
        row = ends ? 0 : row, above = ends ? 0 : pairs;
    }
    atomicAdd(tally, (unsigned long long)failures);
}

int main(int count, char **words) {
    if (count != 2) return 2;
    uint32_t digits = atof(words[1]) * 4294967296.0;
    unsigned long long *tally, failures;
    cudaMalloc(&tally, sizeof failures);
    count_failures<<<BLOCKS, THREADS>>>(digits, 0, tally);
    cudaMemset(tally, 0, sizeof failures);
    cudaDeviceSynchronize();
    auto began = std::chrono::steady_clock::now();
    for (uint64_t call = 1; call <= CALLS; call++)
        count_failures<<<BLOCKS, THREADS>>>(digits, call * BLOCKS * THREADS, tally);
    if (cudaMemcpy(&failures, tally, sizeof failures, cudaMemcpyDeviceToHost) != cudaSuccess) return 1;
    std::chrono::duration<double> spent = std::chrono::steady_clock::now() - began;
    double lattices = 1.0 * CALLS * BLOCKS * THREADS * LATTICES_OF_A_THREAD;
    printf("%g %g\n", lattices / spent.count(), failures / lattices);
    return 0;
}
