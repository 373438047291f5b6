"""What surrounds the questions and flow of a QSF file. Qualtrics publishes no schema for it."""

import hashlib
import uuid
from typing import Any

from pwexp.platforms.qualtrics.markup import plain
from pwexp.platforms.qualtrics.questions import Payload
from pwexp.stimuli.survey import Survey

_UNSET = "0000-00-00 00:00:00"
# A fixed date, so that the same study gives the same bytes.
_CREATED = "2025-01-01 00:00:00"
_LANGUAGES = "AR CS DA DE EL EN ES FI FR HE HI HU IT JA KO NL NO PL PT RO RU SV TH TR UK VI"


def envelope(
    survey: Survey,
    blocks: list[Payload],
    flow: Payload,
    questions: list[Payload],
    completion_url: str,
    resume: bool,
) -> Payload:
    """Return the whole file, with its elements in the order of a real export."""
    entry = _entry(survey)

    def element(
        kind: str, name: str, payload: Any, second: str | None = None, third: str | None = None
    ) -> Payload:
        return {
            "SurveyID": entry["SurveyID"],
            "Element": kind,
            "PrimaryAttribute": name,
            "SecondaryAttribute": second,
            "TertiaryAttribute": third,
            "Payload": payload,
        }

    preview = uuid.UUID(bytes=hashlib.sha256(survey.fingerprint.encode()).digest()[:16], version=4)
    # Qualtrics numbers the next new question from this counter.
    highest = max(int(question["QuestionID"].removeprefix("QID")) for question in questions)
    elements = [
        element("BL", "Survey Blocks", blocks),
        element("FL", "Survey Flow", flow),
        element("PL", "Preview Link", {"PreviewType": "Brand", "PreviewID": str(preview)}),
        element("PROJ", "CORE", {"ProjectCategory": "CORE", "SchemaVersion": "1.1.0"}, third="1.1.0"),
        element("QC", "Survey Question Count", None, str(highest)),
        element("RS", entry["SurveyActiveResponseSet"], None),
        element("SCO", "Scoring", _scoring()),
        element("SO", "Survey Options", _options(survey, completion_url, resume)),
        *(element("SQ", q["QuestionID"], q, q["QuestionDescription"]) for q in questions),
        element("STAT", "Survey Statistics", {"MobileCompatible": True, "ID": "Survey Statistics"}),
    ]
    return {"SurveyEntry": entry, "SurveyElements": elements}


def made_id(prefix: str, survey: Survey, name: str = "") -> str:
    """Return an id of the shape that Qualtrics uses, always the same for one thing in one study."""
    digest = hashlib.sha256(f"{survey.fingerprint} {prefix} {name}".encode()).hexdigest()
    return f"{prefix}_{digest[:15]}"


def _language(survey: Survey) -> str:
    """Return the language of Qualtrics' own messages, or English where its code is not known."""
    code = survey.language.split("-")[0].upper()
    return code if code in _LANGUAGES.split() else "EN"


def _entry(survey: Survey) -> Payload:
    return {
        "SurveyID": made_id("SV", survey),
        "SurveyName": plain(survey.title)[:100] or "pwexp study",
        "SurveyDescription": None,
        "SurveyOwnerID": made_id("UR", survey),
        "SurveyBrandID": "pwexp",
        "DivisionID": None,
        "SurveyLanguage": _language(survey),
        "SurveyActiveResponseSet": made_id("RS", survey),
        "SurveyStatus": "Inactive",
        "SurveyStartDate": _UNSET,
        "SurveyExpirationDate": _UNSET,
        "SurveyCreationDate": _CREATED,
        "CreatorID": made_id("UR", survey),
        "LastModified": _CREATED,
        "LastAccessed": _UNSET,
        "LastActivated": _UNSET,
        "Deleted": None,
    }


def _scoring() -> Payload:
    return {
        "ScoringCategories": [],
        "ScoringCategoryGroups": [],
        "ScoringSummaryCategory": None,
        "ScoringSummaryAfterQuestions": 0,
        "ScoringSummaryAfterSurvey": 0,
        "DefaultScoringCategory": None,
        "AutoScoringCategory": None,
    }


def _options(survey: Survey, completion_url: str, resume: bool) -> Payload:
    return {
        "BackButton": "false",
        # It works by a cookie, so at a shared computer the next person would go on with the last one's response.
        "SaveAndContinue": "true" if resume else "false",
        "SurveyProtection": "PublicSurvey",
        # Its cookie would turn away the second person at a laboratory computer.
        "BallotBoxStuffingPrevention": "false",
        "OneCompletePerIP": "false",
        "SurveyExpiration": None,
        "SurveyTermination": "Redirect" if completion_url else "DefaultMessage",
        "Header": "",
        "Footer": "",
        "ProgressBarDisplay": "None",
        "PartialData": "+4 hour",
        "ValidationMessage": None,
        "PreviousButton": "",
        "NextButton": plain(survey.labels["next"]),
        "SkinLibrary": "qualtrics",
        "SkinType": "templated",
        # The classic layout. Only rankings with radio buttons depend on it.
        "Skin": {"brandingId": None, "templateId": "*2014", "overrides": None},
        "NewScoring": 1,
        "libraryId": "",
        "nextButtonMid": "",
        "previousButtonMid": "",
        "headerMid": "",
        "footerMid": "",
        "QuestionsPerPage": "",
        "CustomStyles": [],
        "HighlightQuestions": "off",
        "ProtectSelectionIds": True,
        "EOSMessage": "",
        "ShowExportTags": "false",
        "CollectGeoLocation": "false",
        "SurveyTitle": plain(survey.title),
        "SurveyMetaDescription": plain(survey.title),
        "PasswordProtection": "No",
        "AnonymizeResponse": "Yes",
        "Password": "",
        "RefererCheck": "No",
        "NoIndex": "Yes",
        "RefererURL": "http://",
        "EOSMessageLibrary": "",
        "EOSRedirectURL": completion_url or "https://",
        "EmailThankYou": "false",
        "ThankYouEmailMessageLibrary": None,
        "ThankYouEmailMessage": None,
        "ValidateMessage": "false",
        "ValidationMessageLibrary": None,
        "InactiveSurvey": "DefaultMessage",
        "InactiveMessageLibrary": "",
        "InactiveMessage": "",
        "AvailableLanguages": {_language(survey): []},
        "SecureResponseFiles": "true",
        "PartialDataCloseAfter": "LastActivity",
        "ActiveResponseSet": None,
        "UseCustomSurveyLinkCompletedMessage": None,
        "SurveyLinkCompletedMessage": "",
        "SurveyLinkCompletedMessageLibrary": "",
        "ResponseSummary": "No",
        "Autofocus": "false",
        "Autoadvance": "false",
        "AutoadvancePages": "false",
        "PageTransition": "Fade",
        "PartialDeletion": None,
        "BallotBoxStuffingPreventionBehavior": None,
        "BallotBoxStuffingPreventionMessage": None,
        "BallotBoxStuffingPreventionMessageLibrary": None,
        "BallotBoxStuffingPreventionURL": None,
        "RecaptchaV3": "false",
        "ConfirmStart": False,
        "AutoConfirmStart": False,
        "RelevantID": "false",
        "RelevantIDLockoutPeriod": "+30 days",
    }
