// Looks for one cell that makes a given function out of signals that are already there.
#pragma once
#include "window.h"

struct Term {
  int kind, first, second = 0;
  float rank = 0;
};

class Search {
 public:
  // What a gate may read, and those of them that are close to the node that is to be replaced.
  std::vector<int> divisors, near;
  float temperature = 0;
  // By inversion and shape: the cell, or -1; and whether more terms could make it a cell's shape.
  int cell_of[2][SHAPES], exclusive_cell[2] = {-1, -1};
  bool fits[2][SHAPES] = {};

  Search(Network& network, Window& window) : network(network), truths(window.truths) {
    std::fill_n(cell_of[0], SHAPES, -1), std::fill_n(cell_of[1], SHAPES, -1);
    for (int index = 0; index < int(network.cells.size()); index++) {
      const Cell& cell = network.cells[index];
      (cell.exclusive ? exclusive_cell[cell.inverted] : cell_of[cell.inverted][cell.shape]) = index;
      for (int subset = 0; !cell.exclusive && subset < 1 << cell.terms.size(); subset++) {
        int shape = 0;
        for (size_t term = 0; term < cell.terms.size(); term++)
          shape += (subset >> term & 1) * DIGIT[cell.terms[term]];
        fits[cell.inverted][shape] = true;
      }
    }
  }

  Truth truth(const Term& term) const {
    Truth first = truths[term.first] ^ is_negated(term.kind);
    return is_pair(term.kind) ? first & (truths[term.second] ^ is_negated(term.kind)) : first;
  }

  static Gate assemble(int cell, const std::vector<Term>& terms) {
    Gate gate{cell};
    for (int kind = 0; kind < KINDS; kind++)
      for (const Term& term : terms)
        if (term.kind == kind) {
          gate.inputs[gate.pins++] = term.first;
          if (is_pair(kind)) gate.inputs[gate.pins++] = term.second;
        }
    return gate;
  }

  // A cheap gate, other than `unlike`, that is 1 in the rows `ones` and 0 in the rows `zeros`.
  // Its cell is INPUT if none was found.
  Gate find(const Truth& ones, const Truth& zeros, const Gate& unlike) {
    best = {}, best_score = INFINITY, avoided = unlike;
    if (!ones.any() || !zeros.any()) return {cell_of[0][DIGIT[SINGLE]], 1, {ones.any()}};
    for (bool invert : {false, true}) {
      inverted = invert, steps = STEPS;
      gather(invert ? zeros : ones, invert ? ones : zeros);
      cover(invert ? zeros : ones, 0);
    }
    find_exclusive(ones, ones | zeros);
    return best;
  }

  // Terms that have some of `wanted` and none of `forbidden`; roughly, the largest come first.
  const std::vector<Term>& gather(const Truth& wanted, const Truth& forbidden) {
    terms.clear();
    auto keep = [&](Term term, const Truth& rows) {
      if (int count = (rows & wanted).count()) term.rank = count * (1 + fraction()), terms.push_back(term);
    };
    int barred[PROBES];
    for (int& row : barred) row = forbidden.some_row();
    // Most terms fail in one of a few rows, which is much quicker to see.
    probes.clear();
    for (int node : divisors) {
      unsigned probe = 0;
      for (int row : barred) probe = probe << 1 | truths[node][row];
      probes.push_back(probe);
      if (probe != 0 && probe != ALL_PROBES) continue;
      Truth rows = truths[node] ^ bool(probe);
      if (!(rows & forbidden).any()) keep({probe ? NEGATED_SINGLE : SINGLE, node}, rows);
    }
    for (int attempt = 0; attempt < ANCHORS; attempt++) {
      int anchor = near[below(near.size())];
      bool negated = below(2);
      Truth first = truths[anchor] ^ negated, risk = first & forbidden;
      if (!risk.any()) continue;
      unsigned flip = negated ? ALL_PROBES : 0, probe = 0;
      for (int row : barred) probe = probe << 1 | first[row];
      int risky = risk.some_row();
      for (size_t at = 0; at < divisors.size(); at++) {
        int node = divisors[at];
        if ((probes[at] ^ flip) & probe || truths[node][risky] != negated) continue;
        Truth second = truths[node] ^ negated;
        if (!(second & risk).any() && (second & forbidden).any())
          keep({negated ? NEGATED_PAIR : PAIR, anchor, node}, first & second);
      }
    }
    size_t kept = std::min(terms.size(), KEPT_TERMS);
    auto larger = [](const Term& a, const Term& b) { return a.rank > b.rank; };
    std::partial_sort(terms.begin(), terms.begin() + kept, terms.end(), larger);
    terms.resize(kept);
    return terms;
  }

 private:
  static constexpr int PROBES = 4, ALL_PROBES = (1 << PROBES) - 1, ANCHORS = 4, STEPS = 40;
  static constexpr size_t KEPT_TERMS = 24;
  Network& network;
  std::vector<Truth>& truths;
  std::vector<Term> terms, chosen;
  std::vector<unsigned> probes;
  Gate best, avoided;
  float best_score = 0;
  bool inverted = false;
  int steps = 0;

  void offer(const Gate& gate) {
    if (gate.cell < 0) return;
    bool same = gate.pins == avoided.pins && std::is_permutation(gate.begin(), gate.end(), avoided.begin());
    if (same && network.cells[gate.cell].cost == network.cells[avoided.cell].cost) return;
    float score = network.price(gate) + 2 * temperature * fraction();
    if (score < best_score) best = gate, best_score = score;
  }

  void cover(const Truth& left, int shape) {
    if (!left.any()) return offer(assemble(cell_of[inverted][shape], chosen));
    if (chosen.size() == MOST_TERMS) return;
    int row = left.some_row();
    for (const Term& term : terms) {
      bool negated = is_negated(term.kind);
      if (truths[term.first][row] == negated || !fits[inverted][shape + DIGIT[term.kind]]) continue;
      if (is_pair(term.kind) && truths[term.second][row] == negated) continue;
      if (steps-- < 0) return;
      chosen.push_back(term);
      cover(left & ~truth(term), shape + DIGIT[term.kind]);
      chosen.pop_back();
    }
  }

  void find_exclusive(const Truth& ones, const Truth& care) {
    int row = care.some_row(), other = care.some_row();
    for (int first : near)
      for (int second : near) {
        auto differs = [&](int at) { return truths[first][at] ^ truths[second][at] ^ ones[at]; };
        if (first >= second || differs(row) != differs(other)) continue;
        if (!((truths[first] ^ truths[second] ^ ones ^ differs(row)) & care).any())
          offer({exclusive_cell[differs(row)], 2, {first, second}});
      }
  }
};
