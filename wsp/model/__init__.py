"""Problems, rules, results and the plan checker. Every other package builds on this one."""
