// A part of the network with so few inputs, its leaves, that each node has a whole truth table.
#pragma once
#include <utility>

#include "network.h"

constexpr int ROWS = 1 << LEAVES, WORDS = ROWS / 64;

struct alignas(32) Truth {
  uint64_t words[WORDS];

  template <class Word>
  static Truth of(Word word) {
    Truth result;
    for (int at = 0; at < WORDS; at++) result.words[at] = word(at);
    return result;
  }
  static Truth constant(bool value) { return of([&](int) { return -uint64_t(value); }); }
  Truth operator&(const Truth& b) const { return of([&](int at) { return words[at] & b.words[at]; }); }
  Truth operator|(const Truth& b) const { return of([&](int at) { return words[at] | b.words[at]; }); }
  Truth operator^(const Truth& b) const { return of([&](int at) { return words[at] ^ b.words[at]; }); }
  Truth operator^(bool flip) const { return of([&](int at) { return words[at] ^ -uint64_t(flip); }); }
  Truth operator~() const { return *this ^ true; }
  bool operator[](int row) const { return words[row / 64] >> row % 64 & 1; }
  void set(int row) { words[row / 64] |= uint64_t(1) << row % 64; }

  bool any() const {
    uint64_t all = 0;
    for (uint64_t word : words) all |= word;
    return all;
  }
  int count() const {
    int total = 0;
    for (uint64_t word : words) total += __builtin_popcountll(word);
    return total;
  }
  // A row that is set. There must be one.
  int some_row() const {
    int at = below(WORDS);
    while (!words[at]) at = (at + 1) % WORDS;
    return 64 * at + __builtin_ctzll(words[at]);
  }
};

template <class Lookup>
Truth evaluate(const Cell& cell, const Gate& gate, Lookup truth) {
  const int* pin = gate.begin();
  if (cell.exclusive) return truth(pin[0]) ^ truth(pin[1]) ^ cell.inverted;
  Truth sum{};
  for (int kind : cell.terms) {
    Truth term = truth(*pin++) ^ is_negated(kind);
    if (is_pair(kind)) term = term & (truth(*pin++) ^ is_negated(kind));
    sum = sum | term;
  }
  return sum ^ cell.inverted;
}

class Window {
 public:
  // A fixed gate also feeds a leaf, by way of gates outside: a change to it could close a loop.
  enum Role : char { OUTSIDE, LEAF, FIXED, FREE };
  std::vector<int> members;
  std::vector<Role> roles;
  std::vector<Truth> truths;
  // The combinations of the leaves that occur.
  Truth possible = Truth::constant(true);

  explicit Window(Network& network) : network(network), nodes(network.nodes) {
    for (int row = 0; row < ROWS; row++)
      for (int leaf = 0; leaf < LEAVES; leaf++)
        if (row >> leaf & 1) variables[leaf].set(row);
    make_room();
    roles[0] = roles[1] = LEAF;
    truths[1] = Truth::constant(true);
  }

  void take_everything() {
    for (int node = 2; node < int(nodes.size()); node++)
      if (nodes[node].cell == INPUT) join(node, LEAF);
      else if (network.is_gate(node)) join(node, FREE);
    tabulate();
  }

  // Grows by the neighbour that brings the fewest new leaves.
  void grow_from(int seed, size_t largest) {
    for (int node : members) roles[node] = OUTSIDE;
    members.clear();
    int leaves = 0;
    for (int next = seed; next >= 0 && members.size() < largest;) {
      leaves += new_leaves(next);
      join(next, FREE);
      for (int input : nodes[next])
        if (!roles[input]) join(input, LEAF);
      next = -1;
      float best = LEAVES;
      auto consider = [&](int node, int most) {
        if (!network.is_gate(node) || roles[node] == FREE) return;
        int added = new_leaves(node);
        float score = added + 1.5f * fraction();
        if (added <= most && score < best) best = score, next = node;
      };
      for (int node : members) {
        consider(node, LEAVES - leaves);
        for (int user : nodes[node].fanouts)
          if (!roles[user]) consider(user, roles[node] == FREE ? LEAVES - leaves : 0);
      }
    }
    visit++;
    for (int node : members)
      if (roles[node] == LEAF) fix_sources(node);
    tabulate();
  }

  // The rows in which the node's value is seen outside. It also finds what `depends` on the node.
  Truth care(int node) {
    visit++;
    downstream.clear();
    collect_users(node);
    Truth seen{};
    for (auto user = downstream.rbegin(); user != downstream.rend(); ++user) {
      flipped[*user] = *user == node ? ~truths[node] : value(nodes[*user], true);
      for (int reader : nodes[*user].fanouts)
        if (roles[reader] != FREE) {
          if (*user == node) return downstream.assign(1, node), possible;
          seen = seen | (flipped[*user] ^ truths[*user]);
          break;
        }
    }
    return seen & possible;
  }
  bool depends(int node) const { return visits[node] == visit; }

  int add(const Gate& gate, int block) {
    int node = network.add(gate, block);
    make_room();
    join(node, FREE);
    truths[node] = value(gate);
    return node;
  }

  // Follows `care(node)`, with a gate that differs from the node in no row that matters.
  void replace(int node, const Gate& gate) {
    Truth changed = (value(gate) ^ truths[node]) & possible;
    for (int user : downstream) truths[user] = truths[user] ^ ((truths[user] ^ flipped[user]) & changed);
    if (network.cells[gate.cell].is_wire()) network.bypass(node, gate.inputs[0]);
    else network.replace(node, gate);
    auto gone = [&](int member) { return nodes[member].cell == REMOVED && !(roles[member] = OUTSIDE); };
    members.erase(std::remove_if(members.begin(), members.end(), gone), members.end());
  }

 private:
  Network& network;
  std::vector<Node>& nodes;
  Truth variables[LEAVES] = {};
  std::vector<Truth> flipped;
  std::vector<int> downstream;
  std::vector<int64_t> visits;
  int64_t visit = 0;

  void make_room() {
    roles.resize(nodes.size()), truths.resize(nodes.size());
    flipped.resize(nodes.size()), visits.resize(nodes.size());
  }

  void join(int node, Role role) {
    if (!roles[node]) members.push_back(node);
    roles[node] = role;
  }

  int new_leaves(int node) const {
    int added = -(roles[node] == LEAF);
    for (int input : nodes[node]) added += !roles[input];
    return added;
  }

  Truth value(const Gate& gate, bool with_flip = false) const {
    return evaluate(network.cells[gate.cell], gate, [&](int input) -> const Truth& {
      return with_flip && depends(input) ? flipped[input] : truths[input];
    });
  }

  bool first_visit(int node) { return std::exchange(visits[node], visit) != visit; }

  void fix_sources(int node) {
    if (!first_visit(node)) return;
    if (roles[node] == FREE) roles[node] = FIXED;
    for (int input : nodes[node]) fix_sources(input);
  }

  void collect_users(int node) {
    if (!first_visit(node)) return;
    for (int user : nodes[node].fanouts)
      if (roles[user] == FREE) collect_users(user);
    downstream.push_back(node);
  }

  void tabulate() {
    visit++;
    int leaf = 0;
    for (int node : members)
      if (roles[node] == LEAF) truths[node] = variables[leaf++];
    for (int node : members) tabulate(node);
  }
  void tabulate(int node) {
    if (roles[node] == LEAF || !first_visit(node)) return;
    for (int input : nodes[node]) tabulate(input);
    truths[node] = value(nodes[node]);
  }
};
