// Quicker ways to take a clock edge. Every harness is compiled with this.
#include "Vtop.h"

// Vtop::eval also works through the logic behind every input, and serves threads. That is a third
// of its time, and needless if only the clock has changed and that goes straight to the registers.
template <class Top>
auto clock_changed(Top *top, int) -> decltype(void(Vtop___024root___eval_phase__nba(top->rootp))) {
    do {
        while (Vtop___024root___eval_phase__act(top->rootp)) continue;
    } while (Vtop___024root___eval_phase__nba(top->rootp));
}

// A whole cycle, where the rise of `clk` is the only event, so that nothing has to settle.
template <class Top>
auto pulse_clock(Top *top, int) -> decltype(void(Vtop___024root___eval_phase__nba(top->rootp))) {
    top->clk = 1;
    Vtop___024root___eval_phase__act(top->rootp);
    Vtop___024root___eval_phase__nba(top->rootp);
    top->clk = 0;
    Vtop___024root___eval_phase__act(top->rootp);
}

// For a Verilator that has other names for those steps. As a template, the second asks for a port
// named `clk` only of the tops that use it.
inline void clock_changed(Vtop *top, long) { top->eval(); }

template <class Top>
void pulse_clock(Top *top, long) {
    for (int level : {1, 0}) {
        top->clk = level;
        top->eval();
    }
}
