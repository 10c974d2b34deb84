# The words that the rules use.
#
# A rule runs the stage of the same name in hhproj.stages. The stage can read only the tables that the rule lists as
# its input. An input with a condition is optional: where the condition fails, the stage sees a table without rows.
#
# Some rules have a job for each scenario, or for each batch of areas, draws or replications. An input that names the
# output of such a rule is that of the same scenario and batch, unless it says `all_scenarios` or `all_batches`.

from hhproj.store.layout import file_name

study = JOBS.study

tables = JOBS.tables  # the files that a rule writes
settings = JOBS.settings  # the study's keys, the hashes of its files and of the code: a job is redone if they change
log_file = JOBS.log_file
requests = JOBS.requests  # the memory and time that a job asks of a cluster
stage = JOBS.run_stage  # hands workflow/scripts/run_stage.py to a warm worker

SCENARIOS = study.scenario_names
STATIC = [name for name in SCENARIOS if name in study.statics]
DYNAMIC = [name for name in SCENARIOS if name not in study.statics]
AREA_BATCHES = JOBS.area_batches

# The content of the study's files is among the settings. They are inputs too where another rule may have to make them.
STUDY_FILES = JOBS.files_to_wait_for


def all_scenarios(files, scenarios=SCENARIOS):
    return expand(files, scenario=[file_name(name) for name in scenarios], allow_missing=True)


def all_batches(files, count=AREA_BATCHES):
    return expand(files, batch=range(1, count + 1), allow_missing=True)


def of_dynamic_scenarios(table):
    return all_scenarios(rules.project.output[table], DYNAMIC)


def of_static_scenarios(table):
    return all_scenarios(rules.project_static.output[table], STATIC)


def of_both_methods(table):
    return of_dynamic_scenarios(table) + of_static_scenarios(table)
