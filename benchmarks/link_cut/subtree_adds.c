/* Subtree sums, and adding to a subtree. An amount counts for its node and for all that lead to it
 * by `parent`, so nothing is ever pushed down, and a rotation reads no sibling. */

#include <stdint.h>

typedef struct {
    uint32_t child[2], parent;
    uint32_t size; /* of its splay subtree, and all that hangs from that */
    int64_t amount;
    int64_t total; /* over the same vertices, without the amounts above it */
} Node;

#include "tree.h"

static inline void add(Node *node, int64_t amount) {
    node->amount += amount;
    node->total += amount * node->size;
}

static inline void start(Node *node, int64_t value) { node->total = value, node->size = 1; }

static inline void rotated(Node *node, Node *parent, Node *inner) {
    int64_t whole = parent->total, own = node->amount, shared = parent->amount;
    uint32_t size = parent->size;
    add(inner, own);
    parent->size += inner->size - node->size;
    parent->total += inner->total - node->total - shared * size - own * parent->size;
    parent->amount = -own;
    node->amount = own + shared, node->total = whole, node->size = size;
}

static inline void redirected(Node *node, const Node *from, const Node *to) {}

static inline void detached(Node *node, Node *above) {
    add(above, node->amount);
    node->total -= above->total;
    node->size -= above->size;
}

static inline void attached(Node *root, Node *parent) {
    parent->total += root->total;
    parent->size += root->size;
    add(root, -parent->amount);
}

static inline int64_t apply(int64_t op, uint32_t x, int64_t second) {
    Node *node = &nodes[x], *above = &nodes[node->child[0]];
    if (op == SUBTREE_SUM) return node->total - above->total - node->amount * above->size;
    add(above, -second);
    node->amount += second;
    node->total += second * (node->size - above->size);
    return 0;
}
