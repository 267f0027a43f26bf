CREATE MACRO mass_class(mass_t, usual_mass_t) AS
CASE WHEN mass_t > 0 AND usual_mass_t > 0 THEN round(ln(mass_t / usual_mass_t) / ln(1.5))::INTEGER END;
