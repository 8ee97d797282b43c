/* The baseline: Sleator and Tarjan's link-cut tree with subtree sums, as tight as we can make it.
 *
 * It is rooted, so it has no reversal flags. A node is 32 bytes. It takes vertex numbers, looks up
 * no keys and checks for no cycles. docs/benchmarks.md describes its trace. */

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <time.h>

enum { MOVE = 4, SET_VALUE = 9, LCA = 24, SUBTREE_SUM = 45 };

typedef struct {
    uint32_t child[2]; /* in its splay tree: towards the root, and away from it */
    uint32_t parent;   /* in its splay tree or, from the top of that, the path's parent */
    int64_t own;       /* its value, and all that hangs from it off its path */
    int64_t total;     /* `own`, over its splay subtree */
} Node;

static Node *nodes; /* node 0 is none, so vertex v is node v + 1 */

static inline int is_top(uint32_t x) {
    const Node *parent = &nodes[nodes[x].parent];
    return parent->child[0] != x && parent->child[1] != x;
}

static inline void rotate(uint32_t x) {
    Node *node = &nodes[x];
    uint32_t p = node->parent;
    Node *parent = &nodes[p], *above = &nodes[parent->parent];
    int side = parent->child[1] == x;
    uint32_t inner = node->child[!side];
    if (above->child[0] == p) above->child[0] = x;
    if (above->child[1] == p) above->child[1] = x;
    node->parent = parent->parent;
    node->child[!side] = p;
    parent->parent = x;
    parent->child[side] = inner;
    nodes[inner].parent = p;
    int64_t whole = parent->total;
    parent->total += nodes[inner].total - node->total;
    node->total = whole;
}

static inline void splay(uint32_t x) {
    while (!is_top(x)) {
        uint32_t p = nodes[x].parent;
        if (!is_top(p)) {
            int straight = (nodes[p].child[1] == x) == (nodes[nodes[p].parent].child[1] == p);
            rotate(straight ? p : x);
        }
        rotate(x);
    }
}

/* Makes x the end of the root's path and the top of its splay tree.
 * Returns the node at which it joined the root's former path. */
static uint32_t expose(uint32_t x) {
    uint32_t below = 0;
    for (uint32_t y = x; y; below = y, y = nodes[y].parent) {
        splay(y);
        nodes[y].own += nodes[nodes[y].child[1]].total - nodes[below].total;
        nodes[y].child[1] = below;
    }
    splay(x);
    return below;
}

static inline void hang(uint32_t root, uint32_t parent) {
    expose(parent);
    nodes[root].parent = parent;
    nodes[parent].own += nodes[root].total;
    nodes[parent].total += nodes[root].total;
}

static inline void move(uint32_t x, uint32_t parent) {
    expose(x);
    nodes[nodes[x].child[0]].parent = 0;
    nodes[x].child[0] = 0;
    nodes[x].total = nodes[x].own;
    hang(x, parent);
}

static int64_t *read_words(FILE *file, size_t count) {
    int64_t *words = malloc(count * sizeof *words);
    if (!words || fread(words, sizeof *words, count, file) != count) exit(1);
    return words;
}

static double now(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec + time.tv_nsec / 1e9;
}

int main(int count, char **arguments) {
    FILE *trace = count == 2 ? fopen(arguments[1], "rb") : NULL;
    if (!trace) return 1;
    int64_t n = *read_words(trace, 1);
    int64_t *parents = read_words(trace, n), *values = read_words(trace, n);
    size_t bytes = (n + 1) * sizeof *nodes;
    nodes = mmap(NULL, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
#ifdef MADV_HUGEPAGE
    madvise(nodes, bytes, MADV_HUGEPAGE); /* as the engine does */
#endif
    for (int64_t v = 0; v < n; v++) nodes[v + 1].own = nodes[v + 1].total = values[v];
    for (int64_t v = 0; v < n; v++)
        if (parents[v] != v) expose(v + 1), hang(v + 1, parents[v] + 1);

    for (int64_t phases = *read_words(trace, 1); phases && getchar() != EOF; phases--) {
        int64_t length = *read_words(trace, 1), *ops = read_words(trace, 3 * length);
        uint64_t checksum = 0;
        double started = now();
        for (int64_t i = 0; i < length; i++) {
            int64_t op = ops[3 * i], v = ops[3 * i + 1], second = ops[3 * i + 2];
            if (op == MOVE) {
                move(v + 1, second + 1);
                continue;
            }
            Node *node = &nodes[v + 1];
            expose(v + 1);
            if (op == SET_VALUE) {
                node->own += second - values[v];
                node->total += second - values[v];
                values[v] = second;
            } else {
                uint64_t answer = op == LCA ? expose(second + 1) - 1 : node->own;
                checksum += answer * (i + 1);
            }
        }
        printf("%.9f %" PRIu64 "\n", now() - started, checksum);
        fflush(stdout);
        free(ops);
    }
    return 0;
}
