/* Subtree sums, single values and lca. */

#include <stdint.h>

typedef struct {
    uint32_t child[2], parent;
    int64_t own;   /* its value, and all that hangs from it off its path */
    int64_t total; /* `own`, over its splay subtree */
} Node;

#include "tree.h"

static inline void start(Node *node, int64_t value) { node->own = node->total = value; }

static inline void rotated(Node *node, Node *parent, Node *inner) {
    int64_t whole = parent->total;
    parent->total += inner->total - node->total;
    node->total = whole;
}

static inline void redirected(Node *node, const Node *from, const Node *to) {
    node->own += from->total - to->total;
}

static inline void detached(Node *node, Node *above) { node->total = node->own; }

static inline void attached(Node *root, Node *parent) {
    parent->own += root->total;
    parent->total += root->total;
}

static inline int64_t apply(int64_t op, uint32_t x, int64_t second) {
    Node *node = &nodes[x];
    if (op != SET_VALUE) return op == LCA ? expose(second + 1) - 1 : node->own;
    node->own += second - values[x - 1];
    node->total += second - values[x - 1];
    values[x - 1] = second;
    return 0;
}
