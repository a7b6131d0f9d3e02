// A network of gates without loops, and what its gates cost.
#pragma once
#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <random>
#include <vector>

// The standard fixes this generator's sequence, but not what its distributions make of it.
inline std::mt19937 generator;
inline int below(size_t limit) { return uint64_t(generator()) * limit >> 32; }
inline float fraction() { return (below(1 << 23) + 0.5f) / (1 << 23); }

// A cell is an OR of terms, perhaps inverted. Its pins are in the order of these kinds of term.
enum Kind { PAIR, NEGATED_PAIR, SINGLE, NEGATED_SINGLE, KINDS };
inline bool is_pair(int kind) { return kind < SINGLE; }
inline bool is_negated(int kind) { return kind & 1; }
constexpr int MOST_PINS = 5, MOST_TERMS = 4;
// A shape counts the terms of each kind, as the digits of one number.
constexpr int DIGIT[KINDS + 1] = {1, 6, 36, 216, 1296}, SHAPES = DIGIT[KINDS];

struct Cell {
  float cost;
  bool inverted, exclusive;  // An exclusive cell takes the XOR of its two single terms.
  std::vector<int> terms;
  int pins = 0, shape = 0;
  bool is_wire() const { return pins == 1 && inverted == is_negated(terms[0]); }
};

constexpr int INPUT = -1, OUTPUT = -2, REMOVED = -3;
struct Gate {
  int cell = INPUT, pins = 0;
  std::array<int, MOST_PINS> inputs{};
  const int* begin() const { return inputs.data(); }
  const int* end() const { return begin() + pins; }
};

struct Node : Gate {
  int block = 0, users = 0;
  std::vector<int> fanouts;
};

// Nodes 0 and 1 are the constants.
struct Network {
  std::vector<Cell> cells;
  std::vector<Node> nodes;
  std::vector<int> spare;

  bool is_gate(int node) const { return nodes[node].cell >= 0; }

  // Both give the cost of the gate and of all that it alone keeps alive.
  float claim(const Gate& gate) {
    float cost = gate.cell >= 0 ? cells[gate.cell].cost : 0;
    for (int input : gate)
      if (!nodes[input].users++) cost += claim(nodes[input]);
    return cost;
  }
  float release(const Gate& gate) {
    float cost = gate.cell >= 0 ? cells[gate.cell].cost : 0;
    for (int input : gate)
      if (!--nodes[input].users) cost += release(nodes[input]);
    return cost;
  }
  float price(const Gate& gate) {
    claim(gate);
    return release(gate);
  }

  int add(const Gate& gate, int block) {
    if (spare.empty()) spare.push_back(nodes.size()), nodes.emplace_back();
    int node = spare.back();
    spare.pop_back();
    nodes[node].block = block;
    replace(node, gate);
    return node;
  }

  // Gates that are left without a user go.
  void replace(int node, const Gate& gate) {
    Gate old = nodes[node];
    static_cast<Gate&>(nodes[node]) = gate;
    for (int input : gate) nodes[input].fanouts.push_back(node), nodes[input].users++;
    for (int input : old) {
      auto& fanouts = nodes[input].fanouts;
      fanouts.erase(std::find(fanouts.begin(), fanouts.end(), node));
      if (!--nodes[input].users && is_gate(input)) remove(input);
    }
  }

  void remove(int node) {
    replace(node, {REMOVED});
    spare.push_back(node);
  }

  // Whatever reads `node` reads `source` instead.
  void bypass(int node, int source) {
    while (!nodes[node].fanouts.empty()) {
      int user = nodes[node].fanouts.back();
      Gate gate = nodes[user];
      std::replace(gate.inputs.begin(), gate.inputs.begin() + gate.pins, node, source);
      replace(user, gate);
    }
  }
};
