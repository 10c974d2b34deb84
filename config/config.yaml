# Which study to run. Results go to results/<its name>, unless `out` names a folder.
study: config/households/study.yaml
out:
