/* The baseline: Sleator and Tarjan's link-cut tree, as tight as we can make it.
 *
 * It is rooted, so it has no reversal flags. A node is 32 bytes. It takes vertex numbers, looks up
 * no keys and checks for no cycles. docs/benchmarks.md describes its trace.
 *
 * Each program in this folder keeps only what its own operations need. It defines `Node`, includes
 * this file, and defines the functions declared below. A node has at least
 *
 *     child[2]   in its splay tree: towards the root, and away from it
 *     parent     in its splay tree or, from the top of that, the path's parent */

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <time.h>

enum { MOVE = 4, SET_VALUE = 9, ADD_TO_SUBTREE = 12, LCA = 24, SUBTREE_SUM = 45, PATH_SUM = 51 };

static Node *nodes; /* node 0 is none, so vertex v is node v + 1 */
static int64_t *values;

static inline void start(Node *node, int64_t value);
/* The node has risen above its parent, and handed it `inner`. */
static inline void rotated(Node *node, Node *parent, Node *inner);
/* The path through the top of a splay tree goes on to another child. */
static inline void redirected(Node *node, const Node *from, const Node *to);
/* An exposed node has lost the path above it; a root has been hung from an exposed parent. */
static inline void detached(Node *node, Node *above);
static inline void attached(Node *root, Node *parent);
/* Any operation but a move, on an exposed node. Returns its answer, or 0. */
static inline int64_t apply(int64_t op, uint32_t x, int64_t second);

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
    rotated(node, parent, &nodes[inner]);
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
        redirected(&nodes[y], &nodes[nodes[y].child[1]], &nodes[below]);
        nodes[y].child[1] = below;
    }
    splay(x);
    return below;
}

static inline void hang(uint32_t root, uint32_t parent) {
    expose(parent);
    nodes[root].parent = parent;
    attached(&nodes[root], &nodes[parent]);
}

static inline void move(uint32_t x, uint32_t parent) {
    expose(x);
    Node *above = &nodes[nodes[x].child[0]];
    above->parent = nodes[x].child[0] = 0;
    detached(&nodes[x], above);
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
    int64_t *parents = read_words(trace, n);
    values = read_words(trace, n);
    size_t bytes = (n + 1) * sizeof *nodes;
    nodes = mmap(NULL, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
#ifdef MADV_HUGEPAGE
    madvise(nodes, bytes, MADV_HUGEPAGE); /* as the engine does */
#endif
    for (int64_t v = 0; v < n; v++) start(&nodes[v + 1], values[v]);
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
            } else {
                expose(v + 1);
                checksum += (uint64_t)apply(op, v + 1, second) * (i + 1);
            }
        }
        printf("%.9f %" PRIu64 "\n", now() - started, checksum);
        fflush(stdout);
        free(ops);
    }
    return 0;
}
