"""A stand-in for IPOPT 3.13's executable: POUNCE, behind the refusals of that version.

Usage: old_ipopt.py POUNCE STUB -AMPL [KEYWORD=VALUE ...]
"""

import os
import sys

# What the AMPL driver knows before 3.14, as `ipopt -=` lists it, less those of optional solvers.
KEYWORDS = """
    acceptable_compl_inf_tol acceptable_constr_viol_tol acceptable_dual_inf_tol acceptable_tol
    alpha_for_y bound_frac bound_mult_init_val bound_push bound_relax_factor compl_inf_tol
    constr_mult_init_max constr_viol_tol diverging_iterates_tol dual_inf_tol
    expect_infeasible_problem file_print_level halt_on_ampl_error hessian_approximation
    honor_original_bounds linear_scaling_on_demand linear_solver linear_system_scaling max_cpu_time
    max_iter max_refinement_steps max_soc maxit min_refinement_steps mu_init mu_max mu_oracle
    mu_strategy nlp_scaling_max_gradient nlp_scaling_method obj_scaling_factor option_file_name
    outlev output_file print_level print_options_documentation print_user_options
    required_infeasibility_reduction slack_bound_frac slack_bound_push tol wantsol
    warm_start_bound_push warm_start_init_point warm_start_mult_bound_push
    watchdog_shortened_iter_trigger
"""
DRIVER_ONLY = ("halt_on_ampl_error", "maxit", "outlev", "wantsol")
# Options that came with 3.14, and those that a build without MUMPS lacks.
ABSENT = ("max_wall_time", "timing_statistics", "print_advanced_options", "mumps_")

pounce, stub, flag, *assignments = sys.argv[1:]
assignments = os.environ.get("ipopt_options", "").split() + assignments  # noqa: SIM112
for assignment in assignments:
    if (keyword := assignment.partition("=")[0]) not in KEYWORDS.split():
        sys.exit(f'Unknown keyword "{keyword}"')
if os.path.exists("ipopt.opt"):
    with open("ipopt.opt") as file:
        for name, setting in (line.split(maxsplit=1) for line in file):
            if name.startswith(ABSENT + DRIVER_ONLY):
                sys.exit(f'Read Option: "{name}". It is not a valid option.')
            if (name, setting.strip()) == ("linear_solver", "wsmp"):
                sys.exit("Selected linear solver WSMP not available.")
known = [each for each in assignments if not each.startswith(DRIVER_ONLY)]
os.execv(pounce, [pounce, stub, flag, *known])
