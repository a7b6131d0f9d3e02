// A quicker way to take a clock edge. Every harness is compiled with this.
#include "Vtop.h"

// Vtop::eval also works through the logic behind every input, and serves threads. That is a third
// of its time, and needless if only the clock has changed and that goes straight to the registers.
template <class Top>
auto clock_changed(Top *top, int) -> decltype(void(Vtop___024root___eval_phase__nba(top->rootp))) {
    do {
        while (Vtop___024root___eval_phase__act(top->rootp)) continue;
    } while (Vtop___024root___eval_phase__nba(top->rootp));
}

// For a Verilator that has other names for those steps.
inline void clock_changed(Vtop *top, long) { top->eval(); }
