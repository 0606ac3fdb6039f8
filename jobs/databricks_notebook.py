# Databricks notebook source
# MAGIC %md
# MAGIC # Feature selection with sparksel
# MAGIC Install the wheel first: `%pip install /Volumes/.../sparksel-0.3.0-py3-none-any.whl`.
# MAGIC The runtime brings Spark, so leave out the `spark` extra.

# COMMAND ----------

from sklearn.datasets import load_diabetes

from sparksel import GreedySelector, InfluenceDiagnostics

# Put spark.table("catalog.schema.name") here for your own data.
patients = spark.createDataFrame(load_diabetes(as_frame=True, scaled=False).frame)
candidates = [name for name in patients.columns if name != "target"]

# COMMAND ----------

model = GreedySelector(inputCols=candidates, labelCol="target", criterion="bic", numFolds=5).fit(
    patients
)
displayHTML(model._repr_html_())

# COMMAND ----------

display(model.summary.steps.toPandas())
print(model.explain("age"))

# COMMAND ----------

# MAGIC %md
# MAGIC ## Which rows drive the selected model?

# COMMAND ----------

diagnostics = InfluenceDiagnostics(inputCols=model.selectedFeatureNames, labelCol="target").fit(
    patients
)
rows = diagnostics.transform(patients)
display(rows.orderBy(rows.influence.cooksDistance.desc()).limit(10))
display(diagnostics.plot(patients))
