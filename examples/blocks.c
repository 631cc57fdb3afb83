/* The reliability of a lattice that fails on an r x s block, for `mcval check --command`.
 *
 *   cc -O2 -o blocks blocks.c
 *   mcval check --command ./blocks --pattern blocks --topology linear --topology circular
 *
 * It goes row by row. The state holds, for each place where the block can start in a row, how many
 * rows in succession have failed there.
 */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static double reliability(int m, int n, int r, int s, int circular, const double *p, int is_map) {
    if (r > m || s > n) return 1;
    int places = circular ? n : n - s + 1;
    long states = 1;
    for (int k = 0; k < places; k++) states *= r;
    double *mass = calloc(states, sizeof *mass), *next = calloc(states, sizeof *next);
    double *chance = malloc((1L << n) * sizeof *chance);
    mass[0] = 1;
    for (int i = 0; i < m; i++) {
        memset(next, 0, states * sizeof *next);
        for (long row = 0; row < 1L << n; row++) { /* A set bit is a failed component. */
            chance[row] = 1;
            for (int j = 0; j < n; j++) {
                double works = p[is_map ? i * n + j : 0];
                chance[row] *= row >> j & 1 ? 1 - works : works;
            }
        }
        for (long state = 0; state < states; state++) {
            for (long row = 0; mass[state] > 0 && row < 1L << n; row++) {
                long ring = row | row << n, block = (1L << s) - 1, after = 0, unit = 1;
                int alive = 1;
                for (int k = 0; k < places; k++, unit *= r) {
                    long run = (ring >> k & block) == block ? state / unit % r + 1 : 0;
                    alive &= run < r;
                    after += run * unit;
                }
                if (alive) next[after] += mass[state] * chance[row];
            }
        }
        memcpy(mass, next, states * sizeof *mass);
    }
    double total = 0;
    for (long state = 0; state < states; state++) total += mass[state];
    free(mass);
    free(next);
    free(chance);
    return total;
}

int main(void) {
    char topology[16];
    int r, s, m, n, count;
    while (scanf("%15s %dx%d %dx%d %d", topology, &r, &s, &m, &n, &count) == 6) {
        double *p = malloc(count * sizeof *p);
        for (int i = 0; i < count; i++)
            if (scanf("%lf", &p[i]) != 1) return 1;
        printf("%.17g\n", reliability(m, n, r, s, !strcmp(topology, "circular"), p, count > 1));
        fflush(stdout);
        free(p);
    }
    return 0;
}
