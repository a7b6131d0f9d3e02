// Simulated annealing of a mapped network. A move puts one or two cells in the place of a gate,
// and keeps every output's function. `annealing.py` writes the input and reads the output.
#include <iostream>

#include "search.h"

class Annealer {
 public:
  explicit Annealer(Network& network) : network(network), window(network), search(network, window) {}

  // With `rows`, the whole network is one table, of which only the first `rows` rows are read.
  void run(int64_t moves, float hottest, float coldest, int rows) {
    if (rows) {
      window.take_everything();
      window.possible = {};
      for (int row = 0; row < rows; row++) window.possible.set(row);
    }
    for (int64_t done = 0; done < moves;) {
      search.temperature = hottest + (coldest - hottest) * done / moves;
      int seed = below(network.nodes.size());
      if (!rows && network.is_gate(seed)) window.grow_from(seed, WINDOW_NODES);
      else if (!rows) { done++; continue; }
      for (size_t left = MOVES_PER_NODE * window.members.size(); left; left--) {
        int node = window.members[below(window.members.size())];
        if (window.roles[node] == Window::FREE) move(node);
        done++;
      }
    }
  }

 private:
  static constexpr size_t WINDOW_NODES = 60, MOVES_PER_NODE = 6, NEAR_NODES = 12;
  static constexpr int TWO_GATES_PERCENT = 40;
  Network& network;
  Window window;
  Search search;

  void move(int node) {
    Truth care = window.care(node), ones = window.truths[node] & care, zeros = care & ~ones;
    list_divisors(node);
    Gate old = network.nodes[node], inner, outer;
    float allowed = network.release(old) - search.temperature * std::log(fraction());
    bool two = below(100) < TWO_GATES_PERCENT && ones.any() && zeros.any();
    if (two) outer = split(old, ones, zeros, inner);
    else outer = search.find(ones, zeros, old);
    bool accepted = outer.cell >= 0 && (!two || inner.cell >= 0);
    if (accepted) {
      float cost = network.claim(outer) + (two ? network.price(inner) : 0);
      network.release(outer);
      accepted = cost <= allowed;
    }
    network.claim(old);
    if (!accepted) return;
    if (two) {
      bool is_wire = network.cells[inner.cell].is_wire();
      int source = is_wire ? inner.inputs[0] : window.add(inner, network.nodes[node].block);
      *std::find(outer.inputs.begin(), outer.inputs.end(), 0) = source;
    }
    window.replace(node, outer);
  }

  void list_divisors(int node) {
    auto &divisors = search.divisors, &near = search.near;
    divisors.clear(), near.clear();
    for (int member : window.members)
      if (!window.depends(member)) divisors.push_back(member);
    auto add = [&](int other) {
      bool usable = other > 1 && window.roles[other] && !window.depends(other);
      if (usable && std::find(near.begin(), near.end(), other) == near.end()) near.push_back(other);
    };
    for (int input : network.nodes[node]) add(input);
    if (near.empty()) near.push_back(1);
    for (size_t attempt = 0; attempt < NEAR_NODES; attempt++) {
      const Node& from = network.nodes[near[below(near.size())]];
      if (from.pins && below(3)) add(from.inputs[below(from.pins)]);
      else if (!from.fanouts.empty()) add(from.fanouts[below(from.fanouts.size())]);
    }
  }

  std::vector<Term> terms_of(const Gate& gate) const {
    std::vector<Term> terms;
    const int* pin = gate.begin();
    for (int kind : network.cells[gate.cell].terms) {
      terms.push_back({kind, pin[0], pin[is_pair(kind)]});
      pin += 1 + is_pair(kind);
    }
    return terms;
  }

  // An outer gate with some terms picked at random, and an `inner` one that supplies the rest.
  // Node 0 stands for the inner gate among the outer one's inputs.
  Gate split(const Gate& old, const Truth& ones, const Truth& zeros, Gate& inner) {
    const Cell& cell = network.cells[old.cell];
    bool inverted = below(2);
    if (cell.exclusive && below(2)) {
      int other = search.near[below(search.near.size())];
      Truth care = ones | zeros, rest = (ones ^ window.truths[other] ^ inverted) & care;
      inner = search.find(rest, care & ~rest, {});
      return {search.exclusive_cell[inverted], 2, {0, other}};
    }
    bool keeps = !cell.exclusive && below(2);
    if (keeps) inverted = cell.inverted;
    Truth left = inverted ? zeros : ones, forbidden = inverted ? ones : zeros;
    std::vector<Term> offered = keeps ? terms_of(old) : search.gather(left, forbidden), terms;
    int shape = 0;
    for (int count = below(MOST_TERMS); count && !offered.empty(); count--) {
      Term term = offered[below(1 + below(offered.size()))];
      if (keeps) term = offered[below(offered.size())];
      Truth rest = left & ~search.truth(term);
      bool helps = rest.any() && (rest ^ left).any() && term.first && (term.second || !is_pair(term.kind));
      if (helps && search.fits[inverted][shape + DIGIT[term.kind]])
        terms.push_back(term), shape += DIGIT[term.kind], left = rest;
    }
    int anchor = search.near[below(search.near.size())], start = below(KINDS);
    for (int offset = 0; offset < KINDS; offset++) {
      int kind = (start + offset) % KINDS, outer = search.cell_of[inverted][shape + DIGIT[kind]];
      if (outer < 0 || network.cells[outer].is_wire()) continue;
      if (is_pair(kind)) {
        Truth first = window.truths[anchor] ^ is_negated(kind);
        if ((left & ~first).any()) continue;
        forbidden = forbidden & first;
      }
      inner = is_negated(kind) ? search.find(forbidden, left, {}) : search.find(left, forbidden, {});
      terms.push_back({kind, 0, anchor});
      return Search::assemble(outer, terms);
    }
    return {};
  }
};

Network read_network() {
  Network network;
  size_t cells, nodes, count;
  std::cin >> cells >> nodes;
  network.cells.resize(cells), network.nodes.resize(nodes);
  for (Cell& cell : network.cells) {
    std::cin >> cell.cost >> cell.inverted >> cell.exclusive >> count;
    cell.terms.resize(count);
    for (int& kind : cell.terms) std::cin >> kind, cell.pins += 1 + is_pair(kind), cell.shape += DIGIT[kind];
  }
  for (size_t node = 0; node < nodes; node++) {
    Gate gate;
    std::cin >> gate.cell >> network.nodes[node].block >> gate.pins;
    for (int pin = 0; pin < gate.pins; pin++) std::cin >> gate.inputs[pin];
    network.replace(node, gate);
  }
  for (size_t node = 0; node < nodes; node++)
    if (network.is_gate(node) && !network.nodes[node].users) network.remove(node);
  return network;
}

int main() {
  int64_t moves;
  float hottest, coldest;
  int rows;
  std::cin >> moves >> hottest >> coldest >> rows;
  Network network = read_network();
  Annealer(network).run(moves, hottest, coldest, rows);
  for (const Node& node : network.nodes) {
    std::cout << node.cell << ' ' << node.block;
    for (int input : node) std::cout << ' ' << input;
    std::cout << '\n';
  }
}
