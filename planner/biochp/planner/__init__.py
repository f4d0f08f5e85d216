"""A planner's jobs: next year's contracts, next week's operation, and replanning. See docs/planning.md."""

from biochp.planner._charts import week_chart, year_chart
from biochp.planner._example import create_example
from biochp.planner._own_scenarios import read_scenarios
from biochp.planner._pages import write_week_plan, write_year_plan
from biochp.planner._planfile import read_plan
from biochp.planner._replan import Replan, replan
from biochp.planner._replan_page import replan_chart, write_replan
from biochp.planner._statefile import read_state
from biochp.planner._week import WeekPlan, plan_week
from biochp.planner._year import YearPlan, plan_year

__all__ = [
    "Replan",
    "WeekPlan",
    "YearPlan",
    "create_example",
    "plan_week",
    "plan_year",
    "read_plan",
    "read_scenarios",
    "read_state",
    "replan",
    "replan_chart",
    "week_chart",
    "write_replan",
    "write_week_plan",
    "write_year_plan",
    "year_chart",
]
