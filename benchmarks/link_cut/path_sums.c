/* The sum of the path between two vertices. */

#include <stdint.h>

typedef struct {
    uint32_t child[2], parent;
    int64_t value;
    int64_t total; /* of the values in its splay subtree */
} Node;

#include "tree.h"

static inline void start(Node *node, int64_t value) { node->value = node->total = value; }

static inline void rotated(Node *node, Node *parent, Node *inner) {
    int64_t whole = parent->total;
    parent->total += inner->total - node->total;
    node->total = whole;
}

static inline void redirected(Node *node, const Node *from, const Node *to) {
    node->total += to->total - from->total;
}

static inline void detached(Node *node, Node *above) { node->total = node->value; }

static inline void attached(Node *root, Node *parent) {}

static inline int64_t apply(int64_t op, uint32_t x, int64_t second) {
    int64_t to_root = nodes[x].total;
    uint32_t top = expose(second + 1);
    splay(top);
    int64_t below_top = nodes[nodes[top].child[1]].total;
    return to_root - nodes[nodes[top].child[0]].total + below_top;
}
